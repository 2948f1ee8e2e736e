# Every target sets up .venv/ first. `make demo PYTHON=/path/to/python` chooses the interpreter.
BIN := .venv/bin

# Without stored byte code every command starts seconds later.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help setup demo test lint benchmark

help:
	@echo 'make demo       optimise a quarter five-spot'
	@echo 'make test       run the tests; ARGS="..." goes to pytest'
	@echo 'make lint       run ruff and mypy'
	@echo 'make benchmark  time fvedg beside OPM Flow; ARGS="--help" lists the options'
	@echo 'make setup      only install into .venv/'

setup:
	@sh scripts/setup.sh dev

# The tests' libraries would double the first wait.
demo:
	@sh scripts/setup.sh
	@PATH="$$PWD/$(BIN):$$PATH" sh scripts/demo.sh

test: setup
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=8 --dist=worksteal $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: setup
	$(BIN)/python -m benchmarks $(ARGS)
