PYTHON ?= python3
BIN := .venv/bin
QUICK := tests/search tests/lexicon tests/alignment tests/fst/test_join.py tests/fst/test_optimization.py \
	tests/lattice/test_operations.py tests/sources/test_every_source.py tests/test_docs.py tests/test_surface.py \
	tests/released

.PHONY: demo quick test lint

demo: .venv/installed
	$(BIN)/decoder transcribe egs/weather.wav

quick: .venv/installed-for-tests
	$(BIN)/pytest -n auto --dist loadfile $(QUICK)

test: .venv/installed-for-tests
	$(BIN)/pytest -n auto --dist loadfile

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-for-tests: .venv/installed
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	touch $@
