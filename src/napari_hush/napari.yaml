name: napari-hush
display_name: Hush
icon: napari_hush:icon.png
categories: [Image Processing, Measurement]
contributions:
  commands:
    - id: napari-hush.denoise
      title: Denoise
      python_name: napari_hush.widgets.docks.denoise:DenoiseWidget
    - id: napari-hush.denoise_folder
      title: Denoise a folder
      python_name: napari_hush.widgets.docks.denoise_a_folder:FolderWidget
    - id: napari-hush.deconvolve
      title: Deconvolve
      python_name: napari_hush.widgets.docks.deconvolve:DeconvolveWidget
    - id: napari-hush.patch_mixture
      title: Patch mixture
      python_name: napari_hush.widgets.docks.patch_mixture:PatchMixtureWidget
    - id: napari-hush.nl_means
      title: Non-local means
      python_name: napari_hush.widgets.docks.non_local_means:NLMeansWidget
    - id: napari-hush.wavelets
      title: Wavelet MRF
      python_name: napari_hush.widgets.docks.wavelet_mrf:WaveletWidget
    - id: napari-hush.random_walks
      title: Random walks
      python_name: napari_hush.widgets.docks.random_walks:RandomWalksWidget
    - id: napari-hush.repair
      title: Repair defects
      python_name: napari_hush.widgets.docks.repair_defects:RepairWidget
    - id: napari-hush.noise
      title: Noise
      python_name: napari_hush.widgets.docks.noise:NoiseWidget
    - id: napari-hush.blur
      title: Blur estimate
      python_name: napari_hush.widgets.docks.blur_estimate:BlurWidget
    - id: napari-hush.compare
      title: Compare
      python_name: napari_hush.widgets.docks.compare:CompareWidget
    - id: napari-hush.sample_cells
      title: Cells (simulated noise)
      python_name: napari_hush.samples:cells
    - id: napari-hush.sample_volume
      title: Two-channel volume (simulated noise)
      python_name: napari_hush.samples:volume
    - id: napari-hush.sample_photograph
      title: Photograph (simulated noise)
      python_name: napari_hush.samples:photograph
    - id: napari-hush.sample_movie
      title: Time-lapse (simulated noise)
      python_name: napari_hush.samples:movie
    - id: napari-hush.sample_focus_stack
      title: Focus stack (simulated blur and noise)
      python_name: napari_hush.samples:focus_stack
    - id: napari-hush.read
      title: Open with calibration
      python_name: napari_hush.reader:get_reader
    - id: napari-hush.write
      title: Save with calibration
      python_name: napari_hush.viewer.files.saving:write_layers
  readers:
    - command: napari-hush.read
      accepts_directories: true
      filename_patterns:
        ["*.tif", "*.tiff", "*.btf", "*.tf8", "*.tf2", "*.zarr", "*.nii", "*.nii.gz", "*.dcm",
         "*.dicom", "*.ima", "*.mrc", "*.mrcs", "*.map.gz", "*.mrc.gz", "*.mrcs.gz",
         "*.rec", "*.st", "*.ali", "*.map", "*.lsm", "*.stk",
         "*.svs", "*.ndpi", "*.qptiff", "*.ims", "*.nrrd", "*.nhdr", "*.mha", "*.mhd", "*.nd2",
         "*.czi", "*.lif"]
  writers:
    - command: napari-hush.write
      display_name: OME-TIFF
      layer_types: ["image+"]
      filename_extensions: [".ome.tif", ".ome.tiff", ".tif", ".tiff"]
    - command: napari-hush.write
      display_name: OME-Zarr
      layer_types: ["image+"]
      filename_extensions: [".ome.zarr", ".zarr"]
    - command: napari-hush.write
      display_name: NIfTI
      layer_types: ["image+"]
      filename_extensions: [".nii.gz", ".nii"]
  widgets:
    - command: napari-hush.denoise
      display_name: Denoise
    - command: napari-hush.denoise_folder
      display_name: Denoise a folder
    - command: napari-hush.deconvolve
      display_name: Deconvolve
    - command: napari-hush.patch_mixture
      display_name: Patch mixture
    - command: napari-hush.nl_means
      display_name: Non-local means
    - command: napari-hush.wavelets
      display_name: Wavelet MRF
    - command: napari-hush.random_walks
      display_name: Random walks
    - command: napari-hush.repair
      display_name: Repair defects
    - command: napari-hush.noise
      display_name: Noise
    - command: napari-hush.blur
      display_name: Blur estimate
    - command: napari-hush.compare
      display_name: Compare
  menus:
    napari/layers/filter:
      - command: napari-hush.denoise
      - command: napari-hush.denoise_folder
      - command: napari-hush.deconvolve
      - command: napari-hush.patch_mixture
      - command: napari-hush.nl_means
      - command: napari-hush.wavelets
      - command: napari-hush.random_walks
      - command: napari-hush.repair
    napari/layers/measure:
      - command: napari-hush.noise
      - command: napari-hush.blur
      - command: napari-hush.compare
  sample_data:
    - command: napari-hush.sample_cells
      key: cells
      display_name: Cells (simulated noise)
    - command: napari-hush.sample_volume
      key: volume
      display_name: Two-channel volume (simulated noise)
    - command: napari-hush.sample_photograph
      key: photograph
      display_name: Photograph (simulated noise)
    - command: napari-hush.sample_movie
      key: movie
      display_name: Time-lapse (simulated noise)
    - command: napari-hush.sample_focus_stack
      key: focus_stack
      display_name: Focus stack (simulated blur and noise)
