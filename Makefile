# Each target sets up what it needs in .venv. It takes Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint benchmarks validation reference

demo: .venv/.product
	$(BIN)/reserveflow demo

test: .venv/.tools
	$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder

quick: .venv/.tools
	$(BIN)/pytest -n auto -m "not slow"

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/.product .venv/peers/.installed
	$(BIN)/python -m benchmarks

validation: .venv/.tools
	$(BIN)/pytest -n auto -m published --validation-page docs/validation.md

reference: .venv/.product
	$(BIN)/python -m docs.generate

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.tools: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,lint]"
	@touch $@ .venv/.product

.venv/peers/.installed: benchmarks/peers.txt | $(BIN)/python
	$(PYTHON) -m venv .venv/peers
	.venv/peers/bin/python -m pip install --quiet --requirement $<
	@touch $@
