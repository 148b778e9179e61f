PYTHON ?= python3
# The newest Python for which every dependency has a wheel.
NEWEST := 3.14
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
# Modules are compiled as they are first imported, and every later process needs to find them so.
export PYTHONDONTWRITEBYTECODE :=
# The tests already fill both cores, and would only fight workers and threads of their own.
PYTEST := OPENBLAS_NUM_THREADS=1 LOKY_MAX_CPU_COUNT=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

.PHONY: demo test pytest lint test-lowest start-newest test-newest platforms verify bench docs reference pictures

demo: .venv/installed
	@mkdir -p demo
	@grep -qs fishery demo/simulated-salmon.csv || (rm -f demo/simulated-salmon.csv && $(BIN)/substock new demo/simulated-salmon > /dev/null)
	$(BIN)/substock assess demo/simulated-salmon.csv --ages 4:1 --areas fishery --out demo/assessment

# The checks that only read the code run beside the tests, whose browsers and servers often leave a core idle.
test: .venv/installed-dev
	$(MAKE) --no-print-directory --jobs 2 lint pytest

pytest: .venv/installed-dev
	$(PYTEST) -m "not long"

lint: .venv/installed-dev docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) scripts/lowest_versions.py > .venv-lowest/pins.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/pins.txt --editable ".[dev]"
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/numba $(subst $(BIN),.venv-lowest/bin,$(PYTEST))

start-newest: .venv-newest/installed
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-newest/numba .venv-newest/bin/python scripts/start_up.py

test-newest: .venv-newest/installed
	.venv-newest/bin/python -m pip install --quiet --no-compile --editable ".[dev]"
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-newest/numba $(subst $(BIN),.venv-newest/bin,$(PYTEST)) -m "not long"

.venv-newest/installed: pyproject.toml
	rm -rf .venv-newest
	if command -v python$(NEWEST) > /dev/null; then python$(NEWEST) -m venv .venv-newest; \
	else micromamba create --quiet --yes --prefix $(CURDIR)/.venv-newest --channel conda-forge python=$(NEWEST) pip; fi
	.venv-newest/bin/python -m pip install --quiet --no-compile --editable ".[explore]"
	@touch $@

platforms: .venv/installed-dev
	$(BIN)/python scripts/check_platforms.py

verify: .venv/installed-dev
	$(PYTEST) -m long
	$(PYTEST) verification -rP --tb short

bench: .venv/installed-dev
	$(BIN)/python benchmarks/run.py

# Strictly, so that a broken link or anchor fails it.
docs: .venv/installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

reference: .venv/installed
	$(BIN)/python scripts/study_reference.py > docs/study-keys.md

pictures: .venv/installed-dev
	$(BIN)/python scripts/readme_pictures.py

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "substock needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv
	$(INSTALL) ".[explore]"
	@touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) ".[dev]"
	@touch $@
