"""Clean scenes as (Z, Y, X), from 0 to about 1. Nothing in them comes from a real image."""
