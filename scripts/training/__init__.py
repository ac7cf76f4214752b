"""Generated images with a known truth, and the training of the networks on them."""
