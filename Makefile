PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install -qq --disable-pip-version-check --no-compile -c constraints.txt
# The packages of one extra. `pip install -e '.[test]'` would also remove and rebuild OVM, while other jobs use it.
EXTRA = $$($(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["$1"])')
CORES := $(shell nproc 2>/dev/null || echo 2)
KERNEL_SOURCES := $(shell find ovm das_emulator -name '*.py')

# pip would byte-compile every module. Python does it for the few that are used, once, if it may keep the result.
unexport PYTHONDONTWRITEBYTECODE
# The tests start hundreds of processes. None has a large matrix, and the idle threads of OpenBLAS spin.
test quick ready: export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test quick ready sumo lint figures recording scenarios clean

demo: .venv/product
	@$(BIN)/ovm demo

# Some tests mostly wait, so three processes suit two cores.
test:
	$(MAKE) --no-print-directory -j$(CORES) ready
	$(BIN)/pytest -q -n 3 --dist worksteal

# tests/quick.py says which tests these are.
quick: .venv/tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pytest -q -n 2 --dist worksteal --quick -rfE --durations=3 --durations-min=3

# The kernels are compiled before the tests, or each test process would do it. The longest job comes first.
ready: .venv/cycle-kernels .venv/search-kernels lint

# Eclipse SUMO as an outside witness. It takes 1 GB. Once it is installed, `make test` runs the witness too.
sumo: .venv/sumo
	OVM_REQUIRE_SUMO=1 $(BIN)/pytest -q -s tests/sumo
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
	$(BIN)/python -m tools._show.tutorial_pictures docs/tutorial

# Renews the capture that the tests replay. Do this only after a deliberate change of advice.
recording: .venv/product
	$(BIN)/ovm simulate paderborn-warburg --record tests/cases/demo.pcapng
	gzip -9 -n -f tests/cases/demo.pcapng

scenarios: .venv/product
	$(BIN)/python -m tools._generate.scenarios

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "OVM needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# The pip that comes with Python 3.11 takes twice as long over these packages.
.venv/product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) pip
	$(INSTALL) -e .
	@touch $@

.venv/tests: .venv/product
	$(INSTALL) $(call EXTRA,test)
	@touch $@

.venv/sumo: .venv/tests
	$(INSTALL) $(call EXTRA,sumo)
	@touch $@

.venv/cycle-kernels: .venv/product $(KERNEL_SOURCES)
	$(BIN)/python -c 'from ovm._compiled import load_all; load_all()'
	$(BIN)/ovm demo --json >/dev/null
	@touch $@

.venv/search-kernels: .venv/product $(KERNEL_SOURCES)
	$(BIN)/python -c 'from ovm._dispatch import compile_proposals; compile_proposals()'
	@touch $@

clean:
	rm -rf .venv build dist *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache .import_linter_cache
