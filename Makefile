# Each target sets up the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: install demo test test-other-processor lint format docs bench

install: $(VENV)/.product

demo: $(VENV)/.product
	$(BIN)/prstream demo $(ARGS)

test: $(VENV)/.development
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

# Sums are rounded as the processor's vectors fall. "generic" has the narrowest, and runs anywhere.
test-other-processor:
	NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES= $(MAKE) test ARGS="-m equal_bits"

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: $(VENV)/.development
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

docs: $(VENV)/.development
	$(BIN)/python -m docs.generate

bench: $(VENV)/.development
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "prstream needs Python 3.11 or later; try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[plot,pandas]'
	@touch $@

$(VENV)/.development: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	@touch $@ $(VENV)/.product
