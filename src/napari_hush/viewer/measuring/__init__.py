"""Noise, blur and comparisons of a layer, and their maps."""
