PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check

.PHONY: run test lint ui install

run: demo/solar.toml ## Forecast the simulated demo fleet, end to end
	$(BIN)/solar-pipeline run --project demo/solar.toml

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadgroup

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

ui: demo/solar.toml
	$(BIN)/solar-pipeline ui --project demo/solar.toml

install: .venv/installed

run ui: .venv/installed

demo/solar.toml: | .venv/installed
	$(BIN)/solar-pipeline init demo --template demo

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv; the first time takes a few minutes"
	$(PIP) install -c constraints.txt -e .
	touch $@

.venv/installed-dev: .venv/installed
	$(PIP) install -c constraints.txt -e '.[dev,sky]'
	touch $@
