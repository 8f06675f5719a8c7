BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/installed
	$(BIN)/bayes demo --out out/demo

test: .venv/installed
	$(BIN)/python -m pytest -n 2 --dist loadfile -q

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml
	@sh scripts/make-venv.sh
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@
