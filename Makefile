PYTHON ?= python3
# Test workers each take one core, so their linear algebra must not start threads too.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 .venv/bin/python -m pytest -q -n auto

.PHONY: demo test test-slow lint

demo: .venv/product
	.venv/bin/nmrqc simulate sequences/bell.nmrq --plot out/bell.png --spectrum out/bell.csv --force

test: .venv/test
	$(PYTEST)

test-slow: .venv/test
	$(PYTEST) -m slow

lint: .venv/lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

.venv/product: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install -q -e .
	touch $@

# SpinQ's parser checks our export. Its Qt and network dependencies are not needed for that.
.venv/test: .venv/product
	.venv/bin/python -m pip install -q -e ".[test]"
	.venv/bin/python -m pip install -q --no-deps spinqlablink==1.0.2
	touch $@

.venv/%: .venv/product
	.venv/bin/python -m pip install -q -e ".[$*]"
	touch $@
