PYTHON ?= python3
BIN := .venv/bin
# A profile of this checkout's own, so that nothing touches the user's.
PRIVATE := AIIDA_PATH="$(CURDIR)/.aiida"

.PHONY: demo test lint validate fixtures reference system

demo: system .venv/installed
	$(PRIVATE) $(BIN)/aiida-nonadiabatic setup
	$(PRIVATE) $(BIN)/aiida-nonadiabatic run examples/MgB2.cif --out out/MgB2 --pseudo-family nonadiabatic/debian-lda \
		--protocol fast --kpoints 12 12 8 --dense-kpoints 24 24 12 --ecutwfc 35 --degauss 0.02

test: system .venv/installed
	$(BIN)/pytest

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src
	$(BIN)/lint-imports

# Physics checks on real runs. Choose some with ONLY=mgb2.
validate: system .venv/installed
	$(BIN)/pytest validation -k "$(ONLY)"

# Records the pw.x outputs that the tests replay: needed when a work chain's pw.x inputs change.
fixtures: system .venv/installed
	RECORD_FIXTURES=1 $(BIN)/pytest tests/workflows

# Rewrites the generated tables of docs/reference.md.
reference: .venv/installed
	$(BIN)/python scripts/reference.py

system:
	@PYTHON="$(PYTHON)" scripts/install-system.sh

.venv/installed: pyproject.toml constraints.txt | system
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev,molecules]"
	touch $@
