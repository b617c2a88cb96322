PYTHON ?= python3
KILLS ?= 100
SEED ?= 1
BIN := .venv/bin
INSTALLED := .venv/.installed
PEERS := .cache/peers/.installed

.PHONY: install demo check test bench soak lint

install: $(INSTALLED)

demo: $(INSTALLED)
	$(BIN)/indexledger demo

check: lint
	$(BIN)/pytest -n auto --maxprocesses 4 -m "not server"

test: $(INSTALLED)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup

bench: $(INSTALLED) $(PEERS)
	$(BIN)/python benchmarks/run.py $(BENCH)

soak: $(INSTALLED)
	PYTHONPATH=tests $(BIN)/python -m tests.handlers.service.soak --kills $(KILLS) --seed $(SEED)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e '.[dev]'
	touch $@

$(PEERS): benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .cache/peers
	.cache/peers/bin/pip install --quiet --disable-pip-version-check --no-compile -r $<
	touch $@
