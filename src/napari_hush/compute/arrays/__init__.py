"""Checks, axes, boxes, holes, sampling and threads: how arrays are read and cut up."""
