"""What needs napari's Qt window, but no dock: its canvas, and work that must not block it."""
