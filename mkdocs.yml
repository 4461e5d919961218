site_name: sharpjax
site_dir: build/site
strict: true
validation:
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false
nav:
  - Gallery: index.md
  - scans.md
  - formats.md
  - trust.md
  - server.md
  - photos.md
  - python.md
  - extending.md
  - training.md
  - results.md
  - paper.md
  - reference.md
  - architecture.md
markdown_extensions:
  - tables
  - mkdocs-click
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_source: false
            show_root_toc_entry: false
            separate_signature: true
