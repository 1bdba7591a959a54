PYTHON ?= python3
SOURCES := pyproject.toml setup.py src/propcore/_kernels.pyx $(wildcard src/propcore/_numerics/*.*)

.PHONY: demo test lint benchmark clean

demo: .venv-demo/built
	.venv-demo/bin/propcore compare 0/1000 500/100000 --alternative less

test: .venv/built
	.venv/bin/python -m pytest -q -n auto

lint: .venv/built
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/cython-lint src/propcore/*.pyx src/propcore/_numerics/*.pxd
	.venv/bin/mypy

benchmark: .venv/built
	.venv/bin/python -m pytest benchmarks -q --benchmark-quiet

clean:
	rm -rf .venv .venv-* build dist src/*.egg-info src/propcore/*.so

.venv/built: $(SOURCES)
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install -q -e ".[dev]"
	touch $@

.venv-demo/built: $(SOURCES) $(shell find src -name '*.py')
	test -x .venv-demo/bin/python || $(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install -q .
	touch $@
