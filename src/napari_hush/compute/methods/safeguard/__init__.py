"""Putting back what a filter has removed although it cannot be noise."""
