"""Striped, dead and stuck rows and columns."""
