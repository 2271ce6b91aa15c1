# Each target does its own set-up. All it needs is Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
TOY = reach_sos/systems/paper/toy.toml
INSTALL = $(BIN)/python -m pip install --prefer-binary --quiet --disable-pip-version-check

.PHONY: run hierarchy test test-slow test-install test-lowest lint docs clean

run: $(VENV)/.base
	$(BIN)/reach-sos reach $(TOY) --effort quick

hierarchy: $(VENV)/.base
	$(BIN)/reach-sos hierarchy $(TOY) --degree 4 6 8 10

test: $(VENV)/.test
	$(BIN)/pytest -q -n 2 --dist loadfile

test-slow: $(VENV)/.test
	$(BIN)/pytest -q -n 2 -m slow

test-install: $(VENV)/.test
	$(BIN)/pytest -q -m slow tests/test_install.py -k wheel

test-lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	sed -n 's/^ \{4\}\([a-z-]*\)>=\([0-9.]*\).*/\1==\2/p' setup.cfg > $(VENV)-lowest/pins.txt
	PIP_CONSTRAINT=$(abspath $(VENV)-lowest/pins.txt) $(MAKE) test VENV=$(VENV)-lowest

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

clean:
	rm -rf $(VENV) $(VENV)-lowest build dist site *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 or later is needed: try make PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.base: setup.cfg | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.test: setup.cfg | $(BIN)/python
	$(INSTALL) --editable ".[test,dask,qics]"
	@touch $@ $(VENV)/.base

$(VENV)/.lint $(VENV)/.docs: $(VENV)/.%: setup.cfg | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	@touch $@ $(VENV)/.base
