"""One module for each dock in the manifest, named as its title."""
