site_name: fsc
site_description: Price full-service maintenance contracts from a fleet's service history.
strict: true
use_directory_urls: false # So that the built site opens from disk.
validation:
  anchors: warn
  omitted_files: warn
theme:
  name: material
  font: false
  features: [content.code.copy]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: false
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
nav:
  - index.md
  - tutorial.md
  - data.md
  - files.md
  - model.md
  - costs.md
  - formulas.md
  - diagnostics.md
  - contracts.md
  - simulation.md
  - evaluation.md
  - report.md
  - settings.md
  - from-r.md
  - r.md
  - validation.md
  - performance.md
  - reference.md
  - architecture.md
