"""The network that reads the noise and removes it. It knows nothing of the pipeline."""
