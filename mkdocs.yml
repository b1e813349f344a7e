site_name: solar-pipeline
site_dir: build/site
use_directory_urls: false # so that the site opens from disk
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site loads nothing from the network
  palette: {primary: blue grey, accent: amber}
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

nav:
  - Overview: index.md
  - installation.md
  - getting-started.md
  - For data engineers:
      - guides/files.md
      - guides/sources.md
      - guides/operations.md
      - guides/dagster.md
      - guides/delivery.md
  - For analysts:
      - guides/analysis.md
  - For data scientists:
      - guides/tasks.md
      - guides/own-models.md
  - For traders:
      - guides/trading.md
  - Concepts:
      - concepts/time.md
      - concepts/cleaning.md
      - concepts/forecasting.md
      - concepts/architecture.md
  - Reference:
      - Project keys: reference/keys.md
      - Models and options: reference/models.md
      - Commands: reference/commands.md
      - Tables: reference/tables.md
      - Columns: reference/columns.md
      - Python API: reference/python-api.md
      - reference/file-formats.md
      - reference/providers.md
      - reference/marks.md
      - reference/glossary.md
  - Research:
      - papers.md
      - evidence.md
      - datasets.md
