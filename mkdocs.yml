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
      - Installing: tutorials/install.md
      - For researchers: tutorials/researchers.md
      - For engineers: tutorials/engineers.md
      - A shop: tutorials/shop.md
      - A wafer fab: tutorials/fab.md
      - Your own dispatch rule: tutorials/dispatch.md
  - Guides:
      - guides/training.md
      - guides/scoring.md
      - guides/benchmarking.md
      - guides/advice.md
      - guides/fab-advice.md
      - guides/forecast.md
      - Stop logs: guides/stops.md
      - guides/analysis.md
      - Assembly schedules: guides/assembly.md
      - guides/upgrading.md
  - Reference:
      - reference/environments.md
      - reference/model.md
      - reference/timed.md
      - reference/tasks.md
      - reference/fab.md
      - reference/dispatch.md
      - reference/fab-environments.md
      - reference/controllers.md
      - reference/lookahead.md
      - reference/files.md
      - reference/fab-files.md
      - reference/glossary.md
      - architecture.md
  - Results:
      - Lines: results/lines.md
      - Wafer fabs: results/fab.md
      - results/returns.md
      - results/papers.md
      - results/accuracy.md
      - results/speed.md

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
