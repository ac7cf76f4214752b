"""The compile policy, and the building blocks that kernels share."""
