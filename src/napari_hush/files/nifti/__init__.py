"""NIfTI, plain or gzipped, read and written in parts."""
