# The hooks call the checkout's own environment, so they use the versions in constraints.txt, as CI does.
repos:
  - repo: local
    hooks:
      - id: format
        name: make format
        entry: make format
        language: system
        types: [python]
        pass_filenames: false
      - id: lint
        name: make lint
        entry: make lint
        language: system
        files: \.py$|^pyproject\.toml$
        pass_filenames: false
