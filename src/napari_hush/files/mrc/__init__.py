"""MRC, from electron microscopes."""
