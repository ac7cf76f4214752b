"""Collaborative filtering of groups of similar patches, in two passes."""
