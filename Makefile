# Every target that needs an environment creates it. To choose its Python: make PYTHON=python3.12
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
NOTEBOOKS := $(wildcard book/*.ipynb notebooks/*.ipynb)
INSTALL := -m pip install --disable-pip-version-check --quiet --constraint requirements.lock
ON_EVERY_CORE := --numprocesses auto --maxprocesses 8

.PHONY: book pdf picture lab test test-library test-oldest verify lint bench lock clean
.NOTPARALLEL:

# The pages are always made afresh, so that every link is checked. The notebooks' outputs are kept.
book: $(READY)
	@rm -rf _build/html _build/.doctrees
	$(BIN)/jupyter-book build . -W --keep-going -n --all

pdf: book
	$(BIN)/python -m tools.pdf

picture: $(READY)
	$(BIN)/python -m tools.picture

# Jupyter refuses to start as root, as in a container, unless it is told to.
lab: $(READY)
	$(BIN)/jupyter-lab --LabApp.default_url=/lab/tree/notebooks \
		$(if $(filter 0,$(shell id -u)),--allow-root) $(LAB_FLAGS)

test: $(READY)
	$(BIN)/pytest $(ON_EVERY_CORE) --dist worksteal --ignore=tests/book/browser
	OMP_NUM_THREADS=1 $(BIN)/pytest $(ON_EVERY_CORE) --dist worksteal \
		--nbmake --nbmake-timeout=600 $(NOTEBOOKS)
	$(MAKE) book
	$(BIN)/pytest $(ON_EVERY_CORE) --dist loadgroup tests/book/browser

# The library's tests, without the book's tools, in an environment for each version of Python.
test-library: LIGHT = .venvs/$(shell $(PYTHON) -c 'import sys; print(sys.implementation.cache_tag)')
test-library:
	test -x $(LIGHT)/bin/pip || $(PYTHON) -m venv $(LIGHT)
	$(LIGHT)/bin/python $(INSTALL) -e '.[dask,test]'
	$(LIGHT)/bin/pytest $(ON_EVERY_CORE) --dist worksteal --library

# The same tests with the oldest Python and the oldest packages that pyproject.toml allows.
test-oldest: $(READY)
	$(BIN)/uv venv --quiet --clear --python 3.11 .venvs/oldest
	$(BIN)/uv pip install --quiet --python .venvs/oldest --resolution lowest-direct \
		-e '.[dask,test]'
	.venvs/oldest/bin/pytest $(ON_EVERY_CORE) --dist worksteal --library

verify: $(READY)
	$(BIN)/pytest tests/verify -m verify -s

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno lint --quiet
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno fmt --quiet --check
	$(BIN)/nbstripout --verify --keep-id $(NOTEBOOKS)

bench: .venv/.bench-installed
	$(BIN)/python -m benchmarks

# It does not install first, so that it can mend a lock file that no longer fits the requirements.
lock: | $(BIN)/pip
	test -x $(BIN)/uv || $(BIN)/python -m pip install --disable-pip-version-check --quiet uv
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --no-annotate \
		--no-emit-package tipping-cascades --custom-compile-command 'make lock' \
		requirements.txt --output-file requirements.lock

clean:
	rm -rf _build build dist .venvs .mypy_cache .pytest_cache .ruff_cache
	find . -name .venv -prune -o -name __pycache__ -prune -exec rm -rf {} +

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 or later is needed. Name one: make PYTHON=python3.11" >&2; exit 1; }
	$(PYTHON) -m venv .venv

$(READY): pyproject.toml requirements.txt requirements.lock | $(BIN)/pip
	$(BIN)/python $(INSTALL) -r requirements.txt
	@touch $@

.venv/.bench-installed: $(READY)
	$(BIN)/python $(INSTALL) -e '.[bench]'
	@touch $@
