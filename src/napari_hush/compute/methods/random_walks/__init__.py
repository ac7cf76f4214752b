"""Denoising by random walks and a particle filter (Azzabou, Paragios and Guichard, 2006)."""
