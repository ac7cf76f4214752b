"""A small convolutional network that has learned, from generated images, what noise is not."""
