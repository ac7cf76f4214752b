"""Dock widgets. They hold no algorithm: each sets up a job from `viewer` and shows its result."""
