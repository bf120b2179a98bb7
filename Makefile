PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMOS := cohort active-life actuarial morbidity population latency programme local-risk access efficiency care

.PHONY: demo test test-slow test-lowest docs docs-output lint install lock

demo: install
	$(BIN)/sdp demo --out demo

# Two workers fill two cores, and BLAS's own threads would only spin beside them.
test: $(VENV)/.installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -m slow

# Every demo, with the lowest version of each dependency that pyproject.toml allows.
test-lowest:
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	$(PYTHON) -m venv "$$scratch/venv" && $(PYTHON) .ci/lowest.py > "$$scratch/lowest.txt" && \
	"$$scratch/venv/bin/python" -m pip install --quiet --constraint "$$scratch/lowest.txt" '.[formats]' && \
	cd "$$scratch" && echo $(DEMOS) | SDP_CACHE_DIR=cache OPENBLAS_NUM_THREADS=1 \
		xargs -n 1 -P 2 sh -c 'venv/bin/sdp demo "$$0" --out "$$0" && test -s "$$0/report.html"'

# The tests check the output that the other pages show.
docs: $(VENV)/.installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build
	$(BIN)/python -m manual --check docs/tutorials/*.md

docs-output: $(VENV)/.installed-dev
	$(BIN)/python -m manual

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/.installed

lock:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --no-annotate --quiet \
		--custom-compile-command 'make lock' --output-file requirements-dev.lock $(UPGRADE)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: run make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint requirements-dev.lock --editable '.[formats]'
	@touch $@

$(VENV)/.installed-dev: pyproject.toml requirements-dev.lock | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint requirements-dev.lock --editable '.[dev]'
	@touch $@ $(VENV)/.installed
