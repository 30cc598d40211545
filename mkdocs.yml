site_name: kmrs
site_description: k-means for when the answer matters
site_dir: target/site
strict: true
# The pages open from a folder, without a server.
use_directory_urls: false
exclude_docs: runs/
hooks: [scripts/site_hooks.py]
extra_css: [site.css]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.indexes, navigation.footer, content.code.copy]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false}
            filters: ["!^_"]
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/python.md
      - tutorials/lots.md
      - gallery.md
  - How to:
      - how-to/choose-k.md
      - how-to/sizes.md
      - how-to/places.md
      - how-to/gaps.md
      - how-to/medoids.md
      - how-to/stream.md
      - how-to/sparse.md
      - how-to/one-column.md
      - how-to/many.md
      - scale.md
  - Testing parts:
      - batches.md
      - inspection.md
      - tables.md
  - Reference:
      - reference.md
      - engines.md
      - api.md
      - commands.md
      - help.md
      - files.md
      - upgrading.md
      - glossary.md
      - references.md
  - Background:
      - algorithms.md
      - paper.md
      - performance.md
      - architecture.md
      - contributing.md
