site_name: napari-denoise
site_description: Denoise SAR, microscopy and medical images of any size, in napari, from Python or the command line.
strict: true
use_directory_urls: false  # so that the pages also open from the disk, though search needs a server

validation:
  nav:
    omitted_files: warn
    not_found: warn
    absolute_links: warn
  links:
    not_found: warn
    anchors: warn
    absolute_links: warn
    unrecognized_links: warn

theme:
  name: material
  font: false  # the site contacts no network
  icon:
    logo: material/blur
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra_css:
  - style.css

extra:
  generator: false

plugins:
  - search:
      separator: '[\s\-_,:()]+'  # so that "kruskal" finds kruskal_segmentation

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

nav:
  - Overview: index.md
  - Tutorials:
      - tutorials/first-steps.md
      - tutorials/sar.md
      - tutorials/sar-map.md
      - tutorials/flood.md
      - tutorials/season.md
      - tutorials/microscopy.md
      - tutorials/calcium.md
      - tutorials/medical.md
      - tutorials/segmentation.md
      - tutorials/nuclei.md
      - tutorials/treated.md
      - tutorials/volumes.md
  - How to:
      - how-to/install.md
      - how-to/choosing.md
      - how-to/tuning.md
      - how-to/axes.md
      - how-to/movies.md
      - how-to/xarray.md
      - how-to/batches.md
      - how-to/large-images.md
      - how-to/troubleshooting.md
  - Reference:
      - Operations: reference/operations.md
      - reference/viewer.md
      - reference/python.md
      - reference/command-line.md
      - formats.md
      - reference/reading.md
      - reference/headers.md
      - reference/writing.md
      - reference/regions.md
      - reference/recipes.md
      - reference/provenance.md
      - reference/sar.md
      - reference/performance.md
  - Design:
      - design/automatic.md
      - design/series.md
      - design/segmentation.md
      - design/objects.md
      - design/measuring.md
      - design/maps.md
      - design/training.md
      - design/architecture.md
