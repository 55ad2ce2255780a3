site_name: spancca
strict: true
theme:
  name: material
  font: false
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions:
  - tables
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            extensions: [docs/shared_arguments.py]
            # The types stand in the signatures, and **options lists its keywords in prose.
            docstring_options: { warn_missing_types: false }
            show_root_heading: true
            show_signature_annotations: true
            separate_signature: true
            show_source: false
            show_bases: false
            filters: ["!^_"]
exclude_docs: |
  redraw.py
  shared_arguments.py
  __pycache__/
nav:
  - index.md
  - guide.md
  - patterns.md
  - interpreting.md
  - validation.md
  - reporting.md
  - Worked analyses:
      - chin.md
      - adrenal.md
      - gut.md
      - tumours.md
  - recipes.md
  - dependence.md
  - inputs.md
  - plots.md
  - fitting.md
  - statistics.md
  - multiview.md
  - constraints.md
  - methods.md
  - search.md
  - certificates.md
  - migrating.md
  - upgrading.md
  - embedding.md
  - performance.md
  - reference.md
  - API:
      - api/fitting.md
      - api/constraints.md
      - api/statistics.md
      - api/multiview.md
      - api/modules.md
  - development.md
