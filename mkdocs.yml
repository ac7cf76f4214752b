site_name: napari-hush
site_description: Denoising, deconvolution and blur estimation for microscopy and medical images
use_directory_urls: false # so that the built site can be read from a folder
strict: true

theme:
  name: readthedocs
  highlightjs: false # it would be fetched from a network; Pygments colours the code instead

nav:
  - Home: index.md
  - First steps: first-steps.md
  - Tasks:
      - Denoise a stack: stacks.md
      - Denoise a time-lapse: time-lapses.md
      - Denoise MRI and CT: mri-and-ct.md
      - Denoise a folder: screens.md
      - Deconvolve: deconvolve.md
      - Check a result: trust.md
      - Trace a region: trace.md
      - Tell it about the noise: noise.md
      - Count objects: counting.md
      - Compare methods: choosing.md
      - Repair defects: defects.md
      - Find the focus: focus.md
      - Describe it in a paper: citing.md
  - Methods:
      - Auto: auto.md
      - Patch mixture: patch-mixture.md
      - Collaborative: collaborative.md
      - Non-local means: nl-means.md
      - Wavelet MRF: wavelets.md
      - Random walks: random-walks.md
      - How the noise is measured: noise-method.md
      - Neighbouring frames: series.md
      - The repairs: repairs.md
      - The blur measure: blur.md
  - Reference:
      - File formats: formats.md
      - The command: batch.md
      - Benchmarks: benchmarks.md
      - Scripts: scripts.md
      - API: api.md
      - Changelog: changelog.md
  - Maintainers:
      - Architecture: architecture.md
      - Releasing: releasing.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - pymdownx.snippets:
      base_path: !relative $config_dir
      check_paths: true

extra_css:
  - site.css

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options:
              warn_unknown_params: false # a method's are fields, which no signature in the source lists
            docstring_section_style: list
            extensions: [scripts/api_docstrings.py]
            filters: ["!^_"]
            heading_level: 2
            separate_signature: true
            show_root_heading: true
            show_bases: false
            show_source: false
