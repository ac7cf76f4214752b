"""The generator of training images, and the training of the network."""
