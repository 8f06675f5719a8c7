BIN := .venv/bin

.PHONY: demo test-quick test checks lint notebooks wheel floors bench

demo: .venv/runs
	$(BIN)/bayes demo --out out/demo

test-quick: .venv/installed
	$(BIN)/python -m pytest -n 2 --dist loadfile -q -m "not slow"

test: test-quick
	$(BIN)/python -m pytest -n 2 --dist loadfile -q -m slow

checks: .venv/installed
	$(BIN)/python -m pytest -n 2 --dist loadfile -q studies/checks

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: .venv/installed
	$(BIN)/python scripts/run-notebooks.py

wheel: .venv/installed
	sh scripts/check-wheel.sh

floors: .venv/installed
	sh scripts/check-floors.sh

bench: .venv/installed
	$(BIN)/python benchmarks/run.py $(ARGS)

# The demo needs none of the development tools.
.venv/runs: pyproject.toml
	@sh scripts/make-venv.sh
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed: pyproject.toml
	@sh scripts/make-venv.sh
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch .venv/runs $@
