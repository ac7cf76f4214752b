"""A patch over time, as a few time courses that each have a picture."""
