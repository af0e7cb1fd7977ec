PYTHON ?= python3
PAPERS ?= $(notdir $(patsubst %/spec.toml,%,$(wildcard experiments/*/spec.toml)))
BIN := .venv/bin
READY := .venv/.ready

.PHONY: install reproduce test test-cluster lint benchmark

install: $(READY)

reproduce: $(READY)
	set -e; for paper in $(PAPERS); do $(BIN)/simstudy reproduce $$paper --out results/$$paper; done

test: $(READY)
	$(BIN)/pytest

test-cluster: $(READY)
	SIMSTUDY_REQUIRE_CLUSTER=1 $(BIN)/pytest tests/cluster

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(READY)
	$(BIN)/python benchmarks/instructions.py
	$(BIN)/python benchmarks/resample.py

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
