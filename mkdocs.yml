site_name: fsc
site_description: Price full-service maintenance contracts from a fleet's service history.
use_directory_urls: false # So that the built site opens from disk.
theme:
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
nav:
  - index.md
  - tutorial.md
  - recipes.md
  - Set a tariff:
      - data.md
      - files.md
      - auto.md
      - model.md
      - costs.md
      - formulas.md
      - report.md
      - settings.md
  - Quote a deal:
      - contracts.md
      - simulation.md
  - Run the book:
      - book.md
  - Check the model:
      - diagnostics.md
      - evaluation.md
      - r.md
      - validation.md
  - Look up:
      - reference.md
      - from-r.md
      - performance.md
      - architecture.md
