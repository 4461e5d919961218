PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test slow lint notebooks smoke docs

demo: $(VENV)/installed
	$(BIN)/sharpjax demo

test: $(VENV)/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

slow: $(VENV)/installed-dev
	$(BIN)/pytest -q -n 2 -m slow

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(VENV)/installed-dev
	$(BIN)/jupyter nbconvert --to notebook --execute --ExecutePreprocessor.timeout=600 \
		--output-dir build/notebooks notebooks/*.ipynb

docs: $(VENV)/installed-dev
	$(BIN)/mkdocs build

smoke: $(VENV)/installed-dev
	rm -rf build/smoke
	$(BIN)/python -m experiments.smoke build/smoke

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(BIN)/pip install -q -e ".[dev,notebooks,tfds]"
	touch $@
