"""Repairs of whole images. They wrap how an image is read, in front of everything else."""
