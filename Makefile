SHELL := bash
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4
CORE := $(wildcard src/_core/*.* src/_core/*/*.*)

.PHONY: demo gallery docs test test-slow audit calibrate lint bench wheel-test sanitize clean
.PHONY: test-oldest test-clang cross

demo: $(VENV)/has-plot
	$(BIN)/python examples/demo.py

gallery: $(VENV)/has-plot
	for paper in yang_mao_sirs zhao_jiang zhou fu yang_mao_groups; do \
	    $(BIN)/python examples/gallery/$$paper.py figures || exit; \
	done

docs: $(VENV)/has-docs
	$(BIN)/sphinx-build --fail-on-warning --quiet docs build/manual

test: $(VENV)/has-test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/has-test
	$(PYTEST) -m slow

audit: $(VENV)/has-test
	PYTHONPATH=tests $(BIN)/python -m audit.trials

calibrate: $(VENV)/has-test
	PYTHONPATH=tests $(BIN)/python -m audit.calibration

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(CORE)
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/has-bench
	$(BIN)/python bench/ratios.py $(if $(CONTACTS),--contacts $(CONTACTS)) $(if $(CASES),--cases $(CASES))

wheel-test: $(VENV)/has-lint
	BUILD_PYTHON=$(abspath $(BIN))/python bash .ci/wheel-test

sanitize: $(VENV)/has-test
	BUILD_PYTHON=$(abspath $(BIN))/python bash .ci/sanitize --numprocesses 2

test-oldest:
	PYTHON=$(PYTHON) bash .ci/oldest --numprocesses auto --maxprocesses 4

test-clang: $(VENV)/built
	BUILD_PYTHON=$(abspath $(BIN))/python bash .ci/clang

cross: $(VENV)/has-cross
	$(BIN)/python .ci/cross.py

clean:
	rm -rf $(VENV) build dist stochepi.egg-info
	find stochepi -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: setup.py pyproject.toml $(CORE) | $(BIN)/python
	@echo "stochepi: installing the build tools"
	@set -o pipefail; $(BIN)/python -m pip install --verbose --editable . 2>&1 \
	    | tee $(VENV)/build.log | grep --line-buffered -oE 'stochepi: (translating|compiled) .*' \
	    || { tail -n 60 $(VENV)/build.log; exit 1; }
	touch $@

# Installing the extra by name finds the package already built, and adds only what it lacks.
$(VENV)/has-%: $(VENV)/built
	$(BIN)/python -m pip install --quiet 'stochepi[$*]'
	touch $@
