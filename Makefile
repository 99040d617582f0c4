# Each target makes the environment that it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python tools/install.py

# Unlike pip, uv writes no bytecode. So Python must, or each start would take seconds longer.
unexport PYTHONDONTWRITEBYTECODE

# These tests compile little code and run no long pipeline, so they are quick even the first time.
QUICK_TESTS := \
	$(addprefix tests/project/test_,declarations.py docs.py public_surface.py style.py) \
	$(addprefix tests/shared/,astro estimation events formats runtime/test_worker.py) \
	$(addprefix tests/services/,ingest catalogue/test_export.py decay/test_screening.py) \
	$(addprefix tests/services/association/test_,lineage.py markov.py)

.PHONY: demo test test-quick faults lint generate benchmarks broker

# At a terminal, the demo goes on to serve its pages.
demo: .venv/installed
	@serve=; if [ -t 0 ] && [ -t 1 ]; then serve=--serve; fi; $(BIN)/skyledger demo $$serve $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest $(ARGS)

test-quick: .venv/installed-dev
	$(BIN)/pytest -m "not servers" $(QUICK_TESTS) $(ARGS)

faults: .venv/installed-dev
	$(BIN)/pytest --thorough -m thorough --ignore tests/shared/runtime/faults
	$(BIN)/pytest --thorough tests/shared/runtime/faults $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

generate: .venv/installed-dev
	$(BIN)/python -m tools.generate

benchmarks: .venv/installed-dev
	$(BIN)/python -m benchmarks.catalogue
	$(BIN)/python -m benchmarks.manoeuvres
	$(BIN)/python -m benchmarks.behaviour
	$(BIN)/python -m benchmarks.reentry
	$(BIN)/python -m benchmarks.reentry_hindcasts
	$(BIN)/python -m benchmarks.reentry_validation
	$(BIN)/python -m benchmarks.powered_descents
	$(BIN)/python -m benchmarks.flux_forecast
	$(BIN)/python -m benchmarks.density_correction
	$(BIN)/python -m benchmarks.element_set_tails
	$(BIN)/python -m benchmarks.element_set_covariance
	$(BIN)/python -m benchmarks.conjunctions
	$(BIN)/python -m benchmarks.passes
	$(BIN)/python -m benchmarks.planning
	$(BIN)/python -m benchmarks.pages
	$(BIN)/python -m benchmarks.pair_gate
	$(BIN)/python -m benchmarks.association
	$(BIN)/python -m benchmarks.low_orbit
	$(BIN)/python -m benchmarks.precise_orbits
	$(BIN)/python -m benchmarks.radar
	$(BIN)/python -m benchmarks.radar_accuracy
	$(BIN)/python -m benchmarks.optical
	$(BIN)/python -m benchmarks.time_shift
	$(BIN)/python -m benchmarks.survey
	$(BIN)/python -m benchmarks.survey_findings
	$(BIN)/python -m benchmarks.campaign
	$(BIN)/python -m benchmarks.network
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.first_run
	$(BIN)/pytest -s -p tests.support.servers benchmarks

broker:
	$(PYTHON) deploy/broker/broker.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch $@ .venv/installed
