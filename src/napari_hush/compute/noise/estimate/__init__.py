"""Measuring the noise from the image itself."""
