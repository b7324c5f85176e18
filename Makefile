# Each target sets up its own environment in .venv, and needs only Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# A process for each core, so one thread in each.
PYTEST = OMP_NUM_THREADS=1 OPENCV_FOR_THREADS_NUM=1 $(BIN)/pytest -n auto --dist worksteal

# The tests start many processes, and each would compile inkdb again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long lint lint-web reference site

demo: $(VENV)/installed
	$(BIN)/inkdb demo

test: $(VENV)/installed-dev
	$(PYTEST) -m "not long"

# The browser, PostgreSQL, real data, many generated forms, every recipe and random orders.
test-long: $(VENV)/installed-dev
	$(PYTEST) -m long

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict inkdb importers migrations encoder_training docs/python_reference.py
	$(BIN)/lint-imports

# The web pages need no build. Only their linter and type checker need Node.js.
lint-web: node_modules/installed
	npx biome check
	npx tsc

node_modules/installed: package.json
	npm install --silent --no-package-lock --no-audit --no-fund
	touch $@

reference: $(VENV)/installed
	$(BIN)/python -m inkdb.cli.reference > docs/commands.md
	$(BIN)/python docs/python_reference.py > docs/python-reference.md

# The docs as a searchable site, in site/.
site: $(VENV)/installed-dev
	$(BIN)/mkdocs build --strict

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "inkdb needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/installed
