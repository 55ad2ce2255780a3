# The hooks use the tools of the `lint` extra, so that they agree with CI.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^spancca/
        pass_filenames: false
      - id: layers
        name: import-linter
        entry: lint-imports --no-cache
        language: system
        files: ^spancca/
        pass_filenames: false
