PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

BENCHMARKS := continuous qubos black_boxes costly fits constrained integers integer_families ocean oracle models linear sizes portfolios overheads workers reduction samplers tours hardware stochastic

.PHONY: demo test lint types bench bench-quick pictures

demo: $(INSTALLED)-base
	$(BIN)/python examples/demo.py

test: $(INSTALLED)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy does not follow the package-dir mapping, so it reads the package as the wheel lays it out.
types: $(INSTALLED)
	@tree=$$(mktemp -d) && trap 'rm -rf "$$tree"' EXIT && \
	cp -R qubo_anneal "$$tree" && cp -R problems reductions "$$tree/qubo_anneal" && cd "$$tree" && \
	"$(abspath $(BIN))/mypy" --config-file "$(CURDIR)/pyproject.toml" --cache-dir "$(CURDIR)/.mypy_cache" -p qubo_anneal

bench-quick: QUICK := --quick
bench bench-quick: $(INSTALLED)-bench
	@for name in $(BENCHMARKS); do printf '\n# %s\n' $$name; $(BIN)/python benchmarks/$$name.py $(QUICK) || exit; done

pictures: $(INSTALLED)
	$(BIN)/python docs/pictures/draw.py

$(INSTALLED)-bench: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --editable ".[dev,bench]"
	touch $@

$(INSTALLED): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(INSTALLED)-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
