"""Detector defects: how each kind is told from the specimen, and how it is taken out."""
