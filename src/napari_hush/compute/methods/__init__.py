"""The contract of a denoising method, and one folder for each method."""
