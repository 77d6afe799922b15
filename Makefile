PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

test: .venv/installed
	$(BIN)/pytest --numprocesses 2 --dist loadgroup --durations 15

demo: .venv/runtime
	$(BIN)/stormroute demo

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@ .venv/runtime

.venv/runtime: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@
