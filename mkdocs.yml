site_name: daskksets
site_description: K-sets+ clustering for graphs too big for memory
use_directory_urls: false  # so that the built pages also open from disk

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

nav:
  - Home: index.md
  - Installing: install.md
  - Tutorial: tutorial.md
  - Your data:
      - Networks: networks.md
      - Records and duplicates: records.md
      - Embeddings: embeddings.md
      - Single cells: single-cells.md
      - Distances: distances.md
      - Input formats: inputs.md
  - Clustering:
      - Choosing the scale: scale.md
      - Finding K: finding-k.md
      - Day to day: daily.md
      - Known labels, sizes and subsets: steering.md
      - Objectives: objectives.md
      - Restarts and checkpoints: restarts.md
      - Results: results.md
  - Large graphs:
      - Memory: memory.md
      - Running on dask: dask.md
      - Storage: storage.md
  - Reference:
      - Commands and Python: interface.md
      - Saved files: saved-files.md
      - Changelog: changelog.md
  - Background:
      - How it works: how-it-works.md
      - The paper's experiments: experiments.md
      - Benchmarks: benchmarks.md
      - Contributing: contributing.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets: { check_paths: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [ci/docstrings.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
