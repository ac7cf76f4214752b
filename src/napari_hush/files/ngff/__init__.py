"""OME-Zarr: images, plates and bioformats2raw stores."""
