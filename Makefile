PYTHON ?= python3
PAPERS ?= $(notdir $(patsubst %/spec.toml,%,$(wildcard experiments/*/spec.toml)))
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# The benchmark's rivals get an environment of their own, so that no test can come to need them.
RIVALS ?= .venv/rivals

.PHONY: install reproduce test test-core test-cluster test-slow test-generic audit examples lint \
	docs settings benchmark benchmark-all

install: $(READY)

reproduce: $(READY)
	set -e; for paper in $(PAPERS); do $(BIN)/simstudy reproduce $$paper --out results/$$paper; done

# A file's tests stay together, since they share clusters and compiled kernels.
test: $(READY)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

# What another version of Python is likeliest to break: users' code, the store, Dask and the kernels.
test-core: $(READY)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile \
		$(addprefix tests/,study custom execution faults compiled analysis \
		lifetest/test_fitting.py lifetest/test_generation.py lifetest/test_resampling.py)

test-cluster: $(READY)
	SIMSTUDY_NO_SKIPS=1 $(BIN)/pytest -m "slow or not slow" tests/cluster

# The first lot often wait, so they get more processes than CI has cores.
test-slow: $(READY)
	$(BIN)/pytest --numprocesses 3 --dist worksteal -m slow tests/cluster tests/faults
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m slow tests/execution tests/papers tests/audit

test-generic: $(READY)
	NUMBA_CPU_NAME=generic $(BIN)/pytest --numprocesses 2 --dist loadfile \
		tests/compiled $(addprefix tests/lifetest/test_,\
		fitting.py generation.py intervals.py resampling.py)

audit: $(READY)
	PYTHONPATH=tests $(BIN)/python tests/audit/audit.py
	PYTHONPATH=tests $(BIN)/python tests/audit/calibration.py

examples: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m examples tests/examples

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every warning is an error, a broken link among them. The site opens at build/site/index.html.
docs: $(VENV)/.docs-ready
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going --fresh-env --conf-dir docs/tools \
		--doctree-dir build/doctrees . build/site

settings: $(READY)
	$(BIN)/python docs/tools/settings_page.py

benchmark: $(READY) $(RIVALS)/.ready
	$(BIN)/python benchmarks/instructions.py
	$(RIVALS)/bin/python benchmarks/targets.py

benchmark-all: benchmark
	$(RIVALS)/bin/python benchmarks/peers.py
	$(RIVALS)/bin/python benchmarks/posterior.py
	$(BIN)/python benchmarks/sweep.py --tenfold
	status=0; for each in floor distributions startup profile_bounds fit precision solve studies many_workers; \
		do $(BIN)/python benchmarks/$$each.py || status=1; done; exit $$status

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

$(VENV)/.docs-ready: $(READY)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[docs]"
	touch $@

$(RIVALS)/.ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(RIVALS)
	$(RIVALS)/bin/pip install --quiet --constraint constraints.txt --editable ".[benchmark]"
	touch $@
