PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check
RUNNABLE := .venv/.runnable
READY := .venv/.installed
PORT ?= 8000

.PHONY: setup serve test test-slow lint demo bench api pins clean

setup: $(READY)

# From 25.1, pip shows its progress while it installs, as well as while it downloads.
define new_venv
@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: run make PYTHON=python3.11")'
$(PYTHON) -m venv .venv
$(INSTALL) --quiet "pip>=25.1"
endef

# Only what mastersample itself needs, at the tested versions.
$(RUNNABLE): pyproject.toml requirements-dev.txt
	$(new_venv)
	$(INSTALL) --constraint requirements-dev.txt -e .
	touch $@

$(READY): pyproject.toml requirements-dev.txt
	$(new_venv)
	$(INSTALL) --quiet -r requirements-dev.txt -e .
	touch $(RUNNABLE) $@

serve: $(RUNNABLE)
	$(BIN)/mastersample serve --port $(PORT)

test: $(READY)
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m "not slow" $(ARGS)

test-slow: $(READY)
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m slow $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

demo: $(RUNNABLE)
	mkdir -p demo
	$(BIN)/mastersample draw mastersample/data/nz_islands.geojson --where "island = 'South'" \
		--region nz-south -n 200 -o demo/sites.csv --map demo/sites.png --overwrite

bench: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

api: $(READY)
	$(BIN)/python docs/api_page.py

# Rewrites requirements-dev.txt from pyproject.toml and requirements-dev.in, keeping present pins.
pins: $(READY)
	$(INSTALL) --quiet -r requirements-dev.in -e ".[dask,postgres,raster]"
	$(BIN)/python -m pip freeze --exclude-editable > requirements-dev.txt

clean:
	rm -rf .venv demo dist .mypy_cache .ruff_cache .pytest_cache .import_linter_cache
