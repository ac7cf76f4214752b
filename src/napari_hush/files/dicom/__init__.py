"""DICOM: single files, multi-frame files and series of files."""
