"""A mixture of Gaussians, learned from the noisy image's own patches."""
