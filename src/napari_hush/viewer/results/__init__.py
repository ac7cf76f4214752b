"""Denoised and repaired layers, and the views that show them."""
