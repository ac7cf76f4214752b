"""Wavelet shrinkage with Markov random field priors (Pižurica et al.)."""
