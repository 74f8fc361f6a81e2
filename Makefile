PYTHON ?= python3
BIN := .venv/bin
# A profile of this checkout's own, so that nothing touches the user's.
PRIVATE := AIIDA_PATH="$(CURDIR)/.aiida"

.PHONY: demo test test-replayed test-others test-small-cluster test-cluster lint validate benchmark fixtures reference
.PHONY: system test-system

demo: system .venv/installed
	$(PRIVATE) $(BIN)/aiida-nonadiabatic setup
	$(PRIVATE) $(BIN)/aiida-nonadiabatic run examples/MgB2.cif --out out/MgB2 --pseudo-family nonadiabatic/debian-lda \
		--kpoints 12 12 8 --dense-kpoints 24 24 12 --ecutwfc 35 --degauss 0.02

# Much of each part is spent waiting for jobs, so three run at once.
test: test-system .venv/installed
	@$(MAKE) --no-print-directory --jobs 3 --keep-going --output-sync test-replayed test-others test-small-cluster

test-replayed:
	$(BIN)/pytest -m replayed

test-others:
	$(BIN)/pytest -m "not replayed"

test-small-cluster:
	scripts/isolated.sh $(BIN)/pytest tests/cluster --ignore tests/cluster/test_large.py

# sshd and Slurm on loopback, and one run on PostgreSQL with RabbitMQ.
test-cluster: test-system .venv/installed
	@scripts/install-system.sh postgresql rabbitmq-server
	scripts/isolated.sh $(BIN)/pytest tests/cluster

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src
	$(BIN)/lint-imports

# Physics checks on real runs. Choose some with ONLY=mgb2. PROFILE=folder keeps the finished jobs for the next time.
validate: system .venv/installed
	$(BIN)/pytest validation -k "$(ONLY)"

# Timings, written to out/benchmark/. Choose one with ONLY=queries.
benchmark: test-system .venv/installed
	for name in $(or $(ONLY),mgb2 sums commands queries screening); do scripts/isolated.sh $(BIN)/python -m benchmarks.$$name || exit; done

# Records the pw.x outputs that the tests replay: needed when a work chain's pw.x inputs change.
fixtures: system .venv/installed
	RECORD_FIXTURES=1 $(BIN)/pytest tests/workflows

# Rewrites the generated tables of docs/reference.md.
reference: .venv/installed
	$(BIN)/python scripts/reference.py

system:
	@PYTHON="$(PYTHON)" scripts/install-system.sh

test-system: system
	@scripts/install-system.sh graphviz iproute2 munge openmpi-bin openssh-server slurm-wlm

.venv/installed: pyproject.toml constraints.txt | system
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev,molecules]"
	touch $@
