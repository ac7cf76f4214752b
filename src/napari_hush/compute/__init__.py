"""Arrays in, arrays out. Nothing here imports napari, Qt or magicgui."""
