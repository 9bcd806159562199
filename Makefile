PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The newest vegas has no wheel for Python 3.10, and does not compile there.
PIP = $(BIN)/python -m pip install --quiet --disable-pip-version-check --prefer-binary

.PHONY: run test lint interop bench sample-data clean

run: $(VENV)/.base
	mkdir -p build
	$(BIN)/arcane reweight sample_data/ee_mcatnlo.lhe.gz build/reweighted.lhe.gz 2>&1

test: $(VENV)/.dev
	$(BIN)/python -m pytest

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

interop: $(VENV)/.interop
	$(BIN)/python -m pytest -m interop tests/interop

bench: $(VENV)/.bench
	$(BIN)/python tests/benchmarks/run.py $(BENCH)

sample-data: $(VENV)/.dev
	$(BIN)/python sample_data/remake.py
	$(BIN)/python sample_data/remake_model.py
	$(BIN)/python sample_data/remake_picture.py

clean:
	rm -rf build $(VENV)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(PIP) -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(PIP) -e '.[dev]'
	touch $@ $(VENV)/.base

# Wheels only: these take hours to compile.
$(VENV)/.interop: $(VENV)/.dev
	$(PIP) --only-binary :all: pythia8mc==8.317.2 root==0.1a12
	touch $@

$(VENV)/.bench: $(VENV)/.dev
	$(PIP) --only-binary :all: hepmc3
	touch $@
