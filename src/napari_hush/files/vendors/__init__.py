"""Formats of microscope makers, each through its own maintained reader."""
