PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(PYTHON) scripts/install.py $(if $(filter-out 0,$(GPU)),--gpu)

.PHONY: run test test-all lint docs reference ui install install-dev

run: demo/solar.toml ## Forecast the simulated demo fleet, end to end
	$(BIN)/solar-pipeline run --project demo/solar.toml

test: install-dev ## All but the long runs
	$(BIN)/pytest -q -rfEs -n 2 --dist loadgroup -m "not slow"

test-all: install-dev
	$(BIN)/pytest -q -n 2 --dist loadgroup

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: install-dev ## The manual as a site, in build/site
	$(BIN)/sphinx-build --quiet --fresh-env --nitpicky --fail-on-warning docs build/site

reference: install-dev run ## The manual's generated pages
	$(BIN)/python -m scripts.reference demo/solar.toml

ui: demo/solar.toml
	$(BIN)/solar-pipeline ui --project demo/solar.toml

install:
	@$(INSTALL)

install-dev:
	@$(INSTALL) --dev

demo/solar.toml: | install
	$(BIN)/solar-pipeline init demo --template demo
