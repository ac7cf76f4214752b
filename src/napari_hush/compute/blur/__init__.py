"""Blur from the average cone ratio of wavelet coefficients (Ilić et al., 2009)."""
