PYTHON ?= python3
BIN := .venv/bin

.PHONY: test test-slow mutants lint docs demo figures bench wheel-check lowest-check

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

.PRECIOUS: .venv/.%

demo: .venv/.base
	$(BIN)/sos-alpha-brs demo

test: .venv/.dev
	$(BIN)/pytest --quiet --numprocesses 2 --dist worksteal

test-slow: .venv/.dev
	$(BIN)/pytest --quiet -m slow

mutants: .venv/.mutants
	PYTHONHASHSEED=0 nice $(BIN)/python -m mutation $(ONLY)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/mkdocs build --strict --quiet

figures: .venv/.base
	set -e; for script in examples/*.py; do MPLBACKEND=agg $(BIN)/python $$script docs/figures; done

bench: .venv/.bench
	mkdir -p build
	$(BIN)/pytest benchmarks $(ONLY) --quiet --benchmark-json=build/benchmarks.json --benchmark-columns=min
	$(BIN)/python -m benchmarks.report build/benchmarks.json

wheel-check: .venv/.dev
	bash .ci/check-install wheel

lowest-check: .venv/.dev
	bash .ci/check-install lowest
