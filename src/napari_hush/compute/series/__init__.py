"""Merging the frames of a series, in front of any spatial method."""
