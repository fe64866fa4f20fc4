# `mkdocs build --strict` writes the manual to site/. It needs the docs extra.
site_name: restime-gym
site_description: Gymnasium environments for production lines whose parts spoil if they wait
use_directory_urls: false  # so that the site also opens from a folder

theme:
  name: material
  font: false  # the default fonts are fetched from the web
  features: [navigation.tabs, navigation.footer, content.code.copy]

# Adds the README as index.md, and the pages for the ids and the API at the end of Reference.
hooks: [scripts/site_pages.py]

nav:
  - Home: index.md
  - Tutorials:
      - Installing: install.md
      - For researchers: tutorial-researchers.md
      - For engineers: tutorial-engineers.md
      - A wafer fab: tutorial-fab.md
  - Guides:
      - training.md
      - advice.md
      - forecast.md
      - Stop logs: stops.md
      - analysis.md
      - Assembly schedules: assembly.md
      - upgrading.md
  - Reference:
      - environments.md
      - timed.md
      - fab.md
      - fab-environments.md
      - tasks.md
      - controllers.md
      - files.md
      - fab-files.md
      - glossary.md
  - Background:
      - model.md
      - lookahead.md
      - results.md
      - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents, scripts]
          options:
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
