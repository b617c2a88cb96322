PYTHON ?= python3
KILLS ?= 100
SEED ?= 1
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test soak lint

install: $(INSTALLED)

demo: $(INSTALLED)
	$(BIN)/indexledger demo

test: $(INSTALLED)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup

soak: $(INSTALLED)
	PYTHONPATH=tests $(BIN)/python -m service.soak --kills $(KILLS) --seed $(SEED)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@
