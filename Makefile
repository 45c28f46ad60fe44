PYTHON ?= python3
BIN := .venv/bin
LOWEST := build/lowest

# Between them, these use every dependency.
LOWEST_TESTS := tests/cli/test_commands.py tests/output tests/plugins/formats \
	tests/plugins/test_solvers.py tests/files/test_problem_file.py tests/formulas/test_formulas.py \
	tests/fem/bounds/test_element_bounds.py tests/fem/forms

.PHONY: demo test test-lowest check docs

demo: .venv/installed
	$(BIN)/igaframe solve examples/plate.toml --out out/demo --overwrite

test: .venv/installed-dev
	$(BIN)/pytest -n auto

# Two versions of numba would overwrite each other's cache.
test-lowest: $(LOWEST)/installed
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/pytest -n auto $(LOWEST_TESTS)

check: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed

$(LOWEST)/installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/pins.txt \
		--editable ".[rhino]" pytest pytest-xdist
	touch $@
