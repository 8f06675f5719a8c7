BIN := .venv/bin
# Loading every plugin that is installed would add seconds to each run.
PYTEST := PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest -p xdist -n 2 --dist loadfile -q

.PHONY: demo app test-quick test checks browser lint notebooks wheel floors bench

demo: .venv/runs
	$(BIN)/bayes demo --out out/demo

app: .venv/runs
	$(BIN)/bayes app $(ARGS)

test-quick: .venv/installed
	$(PYTEST) --tier quick

test: test-quick
	$(PYTEST) --tier rest --ignore tests/app/browser

checks: .venv/installed
	$(PYTEST) studies/checks

# These tests, and the check of the wheel, need Chromium.
browser: .venv/installed
	$(PYTEST) tests/app/browser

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

# The demo and the workbench need none of the development tools.
.venv/runs: pyproject.toml
	@sh scripts/make-venv.sh
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed: pyproject.toml
	@sh scripts/make-venv.sh
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch .venv/runs $@
