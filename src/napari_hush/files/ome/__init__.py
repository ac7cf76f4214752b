"""OME-XML, which OME-TIFF and bioformats2raw stores describe their images with."""
