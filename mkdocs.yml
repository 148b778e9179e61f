site_name: substock
site_description: Management strategy evaluation for fish that live as many linked local populations
copyright: © 2026 the substock authors. MIT licence.
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections]
markdown_extensions: [pymdownx.superfences]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
hooks: [scripts/api_page.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            inherited_members: true
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_"]
nav:
  - index.md
  - Guide:
      - install.md
      - tutorial.md
      - bristol-bay.md
      - georgia.md
      - goal-review.md
      - rebuilding.md
      - agency.md
      - explorer.md
      - next-season.md
      - status.md
      - r.md
  - Reference:
      - glossary.md
      - input-tables.md
      - models.md
      - advice.md
      - linked-sites.md
      - replay.md
      - outputs.md
      - study-files.md
      - study-keys.md
      - python.md
      - api.md
      - extending.md
      - equations.md
  - Evidence:
      - validation.md
      - papers.md
      - performance.md
  - Developing:
      - contributing.md
      - architecture.md
