PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

# Use a folder of data beside the clone, if there is one and no other is named.
ifeq ($(origin MORTLIB_DATA),undefined)
ifneq ($(wildcard ../shared/data/.),)
export MORTLIB_DATA := $(abspath ../shared/data)
endif
endif

# Tests and chapters run side by side, one to a core.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
PYTEST := $(ONE_THREAD) $(BIN)/pytest --numprocesses auto --dist loadgroup

.PHONY: book pdf test test-quick test-sample test-countries test-released
.PHONY: lint bench lab refresh data data-list setup clean

book: $(READY)
	$(BIN)/mortlib build $(ARGS)

pdf: $(READY)
	$(BIN)/mortlib build --pdf $(ARGS)

test: $(READY)
	$(PYTEST) $(ARGS)

# The library alone, for everyday work.
test-quick: $(READY)
	$(PYTEST) --ignore tests/book -m "not slow" $(ARGS)

# The chapters as someone with no data and no network runs them.
test-sample: $(READY)
	MORTLIB_DATA= MORTLIB_CACHE="$(CURDIR)/_build/no-data" $(PYTEST) tests/book/test_outputs.py $(ARGS)

test-countries: $(READY)
	$(PYTEST) -m every_country tests/book $(ARGS)

test-released: $(READY)
	$(PYTEST) tests/released $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet *.py mortlib tests benchmarks notebooks tools
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

lab: .venv/.lab
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter lab notebooks

refresh: $(READY)
	$(BIN)/mortlib refresh $(ARGS)

data: $(READY)
	$(BIN)/mortlib data fetch

data-list: $(READY)
	$(BIN)/mortlib data list

setup: $(READY)

clean:
	rm -rf _build

.venv/.lab: $(READY) requirements-lab.txt
	$(BIN)/pip install --disable-pip-version-check --quiet -r requirements-lab.txt
	touch $@

# h5py, which ArviZ needs, has no wheel for Python 3.15 yet.
$(READY): requirements.txt pyproject.toml
	@test -x $(BIN)/pip || \
		$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))' || \
		{ echo "Python 3.11, 3.12, 3.13 or 3.14 is needed. Name one: make PYTHON=python3.14"; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --disable-pip-version-check --quiet --compile -r requirements.txt
	$(BIN)/pip install --disable-pip-version-check --quiet --no-deps --no-build-isolation -e .
	$(BIN)/python -m compileall -q mortlib
	touch $@
