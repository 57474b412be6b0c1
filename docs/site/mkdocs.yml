# The manual as a site: mkdocs build --strict -f docs/site/mkdocs.yml, or mkdocs serve.
# hooks.py typesets the equations and adds the pages that come from the docstrings.
site_name: vadose
site_description: Water retention and conductivity of unsaturated soils
docs_dir: ..
site_dir: ../../build/site
exclude_docs: |
  /site/*
  !/site/manual.css
use_directory_urls: false # so that pages also open from a folder, though search needs a server
hooks: [hooks.py]
extra_css: [site/manual.css]

theme:
  name: material
  font: false # nothing is fetched from another host
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette: { primary: brown, accent: teal }

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../../src]
          options:
            docstring_style: numpy
            extensions: [grouped.py]
            docstring_section_style: list
            filters: ["!^_"]
            group_by_category: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 90
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Tutorials:
      - tutorials/site-investigation.md
      - tutorials/laboratory.md
      - tutorials/cover.md
      - tutorials/probes.md
      - tutorials/site.md
      - tutorials/recharge-map.md
      - tutorials/random-field.md
      - tutorials/own-code.md
  - Soils from index properties:
      - files.md
      - predicting.md
      - models/calibrated.md
      - models/kovacs.md
      - models/packings.md
      - models/shrinkage.md
  - Soils from measured points:
      - models/descriptive.md
      - fitting.md
      - conductivity.md
      - hysteresis.md
  - Flow and solvers:
      - columns.md
      - weather.md
      - covers.md
      - random_inputs.md
      - derived.md
      - solvers.md
      - fields.md
  - Uncertainty:
      - studies.md
      - inference.md
      - rare_failures.md
      - clusters.md
  - Evidence:
      - validation.md
      - validation/retention.md
      - validation/conductivity.md
      - validation/ground.md
      - validation/learning.md
      - performance.md
      - platforms.md
  - Reference:
      - reference.md
      - architecture.md
