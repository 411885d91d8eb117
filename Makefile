PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
PORT ?= 8000

.PHONY: setup serve test lint demo bench api pins clean

setup: $(READY)

.venv/.installed: pyproject.toml requirements-dev.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements-dev.txt -e .
	touch $@

serve: $(READY)
	$(BIN)/mastersample serve --port $(PORT)

test: $(READY)
	$(BIN)/python -m pytest -q -n auto $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

demo: $(READY)
	mkdir -p demo
	$(BIN)/mastersample draw mastersample/data/nz_islands.geojson --where "island = 'South'" \
		--region nz-south -n 200 -o demo/sites.csv --map demo/sites.png --overwrite

bench: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

api: $(READY)
	$(BIN)/python docs/api_page.py

# Rewrites requirements-dev.txt from pyproject.toml and requirements-dev.in, keeping present pins.
pins: .venv/.installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements-dev.in -e ".[postgres,raster]"
	$(BIN)/python -m pip freeze --exclude-editable > requirements-dev.txt

clean:
	rm -rf .venv demo dist .mypy_cache .ruff_cache .pytest_cache .import_linter_cache
