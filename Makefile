PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs deb clean

demo: .venv/.installed
	$(BIN)/normalcy demo

test: .venv/.installed-test
	$(BIN)/python -m pytest -n 3 --dist loadfile --no-loadscope-reorder $(PYTEST_ARGS)

lint: .venv/.installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	PYTHONPATH=examples/plugin $(BIN)/lint-imports --no-cache
	$(BIN)/mypy

docs: .venv/.installed
	$(BIN)/python docs/generate_reference.py

deb:
	packaging/deb/build

clean:
	rm -rf .venv build dist normalcy-demo

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test,$*]'
	touch $@
