"""Plain, ImageJ, OME and Big TIFF, and Zeiss LSM."""
