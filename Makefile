PYTHON ?= python3
VENV ?= .venv
MICROMAMBA ?= micromamba
BIN = $(VENV)/bin
# The newest vegas has no wheel for Python 3.10, and does not compile there.
PIP = $(BIN)/python -m pip install --quiet --disable-pip-version-check --prefer-binary

PLUGIN = $(shell find arcane_cli -name '*.cc' -o -name '*.h') tests/generators/powheg/vetoed_shower.cc
FORTRAN = $(shell find arcane_cli -name '*.f90')

POWHEG ?= $(ARCANE_POWHEG)

export ARCANE_MADGRAPH ?= $(abspath $(VENV))/madgraph

.PHONY: madgraph test-madgraph bench-madgraph validate-madgraph test-powheg validate-powheg
.PHONY: bench-powheg test-gridpack test-slow
.PHONY: run lhc test test-rivet test-sherpa lint interop lowest bench bench-sherpa validate-sherpa \
	test-slurm sample-data clean

run: $(VENV)/.base
	mkdir -p build
	$(BIN)/arcane reweight sample_data/drell_yan.lhe.gz build/reweighted.lhe.gz --overweight 0.01 2>&1

lhc: $(VENV)/.sherpa
	mkdir -p build
	$(BIN)/arcane sherpa sample_data/sherpa/dy.yaml build/dy.lhe.gz -n 50000 --seed 1 --work build/sherpa
	$(BIN)/arcane reweight build/dy.lhe.gz build/dy-reweighted.lhe.gz --overweight 0.01 2>&1

madgraph: EVENTS ?= 20000
madgraph: $(VENV)/.madgraph
	mkdir -p build
	$(BIN)/arcane madgraph sample_data/madgraph/dy.mg5 build/madgraph-dy.lhe.gz -n $(EVENTS) --seed 1 \
		--jobs 2 --work build/madgraph
	$(BIN)/arcane reweight build/madgraph-dy.lhe.gz build/madgraph-dy-reweighted.lhe.gz 2>&1

test: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal

test-slow: $(VENV)/.dev
	$(BIN)/python -m pytest -m slow

test-sherpa: $(VENV)/.dev $(VENV)/.sherpa
	$(BIN)/python -m pytest -m sherpa tests/generators/sherpa

test-madgraph: TESTS ?= tests/generators
test-madgraph: $(VENV)/.madgraph $(VENV)/.lhapdf $(VENV)/.interop
	$(BIN)/python -m pytest -m madgraph $(TESTS)

test-gridpack: $(VENV)/.dev
	$(BIN)/python -m pytest -m gridpack tests/generators/test_gridpack.py

# POWHEG names a POWHEG-BOX-V2 in which you have built the programs; see docs/powheg-validation.md.
test-powheg: $(VENV)/.dev
	ARCANE_POWHEG='$(POWHEG)' $(BIN)/python -m pytest -m powheg tests/generators/powheg

test-rivet: $(VENV)/.dev $(VENV)/.sherpa $(VENV)/.rivet
	$(BIN)/python -m pytest -m rivet tests/interop/test_rivet.py

# Installing needs root. The tests start a Slurm of their own, on loopback, and stop it again.
test-slurm: $(VENV)/.dev $(VENV)/.sherpa
	test -x /usr/sbin/slurmctld || { apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
		apt-get install -qq --no-install-recommends slurmctld slurmd slurm-client munge; }
	$(BIN)/python -m pytest -m slurm tests/slurm

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/clang-format --dry-run --Werror $(PLUGIN)
	! $(BIN)/fprettify --indent 2 --line-length 100 --diff $(FORTRAN) 2>&1 | grep .

interop: $(VENV)/.interop
	$(BIN)/python -m pytest -m interop tests/interop

lowest: $(VENV)/.dev
	$(BIN)/python tests/packaging/lowest_versions.py build/lowest

bench: $(VENV)/.bench
	$(BIN)/python tests/benchmarks/run.py $(BENCH)

bench-sherpa: $(VENV)/.dev $(VENV)/.sherpa
	$(BIN)/python tests/benchmarks/sherpa_cost.py $(CASES)

validate-sherpa: $(VENV)/.interop $(VENV)/.sherpa
	$(BIN)/python tests/benchmarks/validate_sherpa.py $(STUDIES)

bench-madgraph: $(VENV)/.dev $(VENV)/.madgraph $(VENV)/.lhapdf
	$(BIN)/python tests/benchmarks/madgraph_cost.py $(CASES)

validate-madgraph: $(VENV)/.interop $(VENV)/.madgraph
	$(BIN)/python tests/benchmarks/validate_madgraph.py $(STUDIES)

bench-powheg: $(VENV)/.dev
	ARCANE_POWHEG='$(POWHEG)' $(BIN)/python tests/benchmarks/powheg_cost.py $(CASES)

validate-powheg: $(VENV)/.dev $(VENV)/.pythia
	ARCANE_POWHEG='$(POWHEG)' ARCANE_PYTHIA=$(abspath $(VENV))/pythia \
		$(BIN)/python tests/benchmarks/validate_powheg.py $(STUDIES)

sample-data: $(VENV)/.dev $(VENV)/.sherpa
	ARCANE_POWHEG='$(POWHEG)' $(BIN)/python sample_data/remake.py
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

# The wheel is labelled for Python 3.12, but its program needs no Python. arcane looks for it here.
$(VENV)/.sherpa: | $(VENV)/.base
	$(PIP) cmake
	$(PIP) --python-version 3.12 --only-binary :all: --no-deps --upgrade --target $(VENV)/sherpa \
		sherpa-mc==3.0.3b2
	touch $@

# By its address, which installs the package alone: we need none of its many dependencies.
$(VENV)/.madgraph: | $(VENV)/.base
	$(PIP) -e '.[madgraph]'
	rm -rf $(VENV)/madgraph
	$(MICROMAMBA) create --yes --quiet --prefix $(abspath $(VENV))/madgraph $$( \
		$(MICROMAMBA) search --channel conda-forge mg5amcnlo=3.5.7 --json | $(BIN)/python -c \
		'import json, sys; print(json.load(sys.stdin)["result"]["pkgs"][0]["url"])')
	touch $@

# The tests look for it here, and take their PDF sets from Sherpa's wheel. MadGraph's `systematics`
# imports its Python module, which must be for our Python.
$(VENV)/.lhapdf: | $(VENV)/.sherpa
	rm -rf $(VENV)/lhapdf
	$(MICROMAMBA) create --yes --quiet --prefix $(abspath $(VENV))/lhapdf --channel conda-forge lhapdf=6.5 \
		python=$$($(BIN)/python -c 'import sys; print("%d.%d" % sys.version_info[:2])')
	touch $@

# The tests look for it here.
$(VENV)/.rivet: | $(BIN)/python
	rm -rf $(VENV)/rivet
	$(MICROMAMBA) create --yes --quiet --prefix $(abspath $(VENV))/rivet --channel conda-forge rivet=4.1
	touch $@

# Pythia's wheel lacks POWHEG's veto.
$(VENV)/.pythia: | $(BIN)/python
	rm -rf $(VENV)/pythia
	$(MICROMAMBA) create --yes --quiet --prefix $(abspath $(VENV))/pythia --channel conda-forge pythia8=8.312
	touch $@

# Wheels only: these take hours to compile.
$(VENV)/.interop: $(VENV)/.dev
	$(PIP) --only-binary :all: pythia8mc==8.317.2 root==0.1a12
	touch $@

$(VENV)/.bench: $(VENV)/.dev
	$(PIP) --only-binary :all: hepmc3
	touch $@
