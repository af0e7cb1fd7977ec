PYTHON ?= python3
PAPERS ?= $(notdir $(patsubst %/spec.toml,%,$(wildcard experiments/*/spec.toml)))
BIN := .venv/bin
READY := .venv/.ready
# The benchmark's rivals get an environment of their own, so that no test can come to need them.
RIVALS ?= .venv/rivals

.PHONY: install reproduce test test-cluster test-generic audit examples lint benchmark benchmark-all

install: $(READY)

reproduce: $(READY)
	set -e; for paper in $(PAPERS); do $(BIN)/simstudy reproduce $$paper --out results/$$paper; done

# A file's tests stay together, since they share clusters and compiled kernels.
test: $(READY)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test-cluster: $(READY)
	SIMSTUDY_NO_SKIPS=1 $(BIN)/pytest tests/cluster

test-generic: $(READY)
	NUMBA_CPU_NAME=generic $(BIN)/pytest tests/compiled $(addprefix tests/lifetest/test_,\
		fitting.py generation.py intervals.py resampling.py)

audit: $(READY)
	$(BIN)/python tests/audit/audit.py

examples: $(READY)
	$(BIN)/pytest -m examples tests/examples

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(READY) $(RIVALS)/.ready
	$(RIVALS)/bin/python benchmarks/peers.py
	set -e; for each in instructions resample floor startup; do $(BIN)/python benchmarks/$$each.py; done

benchmark-all: benchmark
	set -e; for each in profile_bounds fit precision studies sweep; do $(BIN)/python benchmarks/$$each.py; done

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

$(RIVALS)/.ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(RIVALS)
	$(RIVALS)/bin/pip install --quiet --constraint constraints.txt --editable ".[benchmark]"
	touch $@
