PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test cycle-kernels search-kernels sumo lint figures recording scenarios clean

demo: .venv/product
	@$(BIN)/ovm demo

# The kernels are compiled first, or each test process would do it. Some tests mostly wait, so three suit two cores.
test: .venv/tests
	$(MAKE) --no-print-directory -j3 lint cycle-kernels search-kernels
	$(BIN)/pytest -q -n 3 --dist worksteal

cycle-kernels: .venv/product
	$(BIN)/python -c 'from ovm._compiled import load_all; load_all()'
	$(BIN)/ovm demo --json >/dev/null

search-kernels: .venv/product
	$(BIN)/python -c 'from ovm._dispatch import compile_proposals; compile_proposals()'

# Eclipse SUMO as an outside witness. It takes 770 MB.
sumo: .venv/tests
	$(INSTALL) -e '.[sumo]'
	$(BIN)/pytest -q -s tests/sumo
	$(BIN)/ovm bench emulator

lint: .venv/tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Redraws the pictures in docs/ from real output. It takes a quarter of an hour.
figures: .venv/product
	$(BIN)/ovm plan paderborn-warburg --states docs/example-states.csv --plot docs/method.png
	$(BIN)/python -m tools._show.readme_pictures docs
	$(BIN)/ovm bench dial --plot docs/dial.png
	$(BIN)/ovm runtime paderborn-warburg --train regional --restriction 24-26=60 --plot docs/runtime.png

# Renews the capture that the tests replay. Do this only after a deliberate change of advice.
recording: .venv/product
	$(BIN)/ovm simulate paderborn-warburg --record tests/cases/demo.pcapng
	gzip -9 -n -f tests/cases/demo.pcapng

scenarios: .venv/product
	$(BIN)/python -m tools._generate.scenarios

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "OVM needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

.venv/tests: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[test]'
	@touch $@ .venv/product

clean:
	rm -rf .venv build dist *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache .import_linter_cache
