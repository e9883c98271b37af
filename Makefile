# Every target first installs whatever it lacks. PYTHON=/path/to/python chooses the Python of a new .venv.
BIN := .venv/bin
# If .venv is a conda environment, it has the Rscript to use.
WITH_R := PATH="$(CURDIR)/$(BIN):$$PATH"

.PHONY: demo docs test setup setup-dev lint pytest wheel-check lowest lock
.NOTPARALLEL:

demo: setup
	$(BIN)/pyglmm demo

test: lint docs pytest wheel-check

# The manual, as a site. Open site/index.html.
docs: setup-dev
	$(BIN)/mkdocs build

setup:
	@bash scripts/setup.sh

setup-dev:
	@bash scripts/setup.sh dev

lint: setup-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(WITH_R) Rscript scripts/lint.R

pytest: setup-dev
	$(WITH_R) OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

wheel-check: setup-dev
	bash scripts/check_wheel.sh

# The tests, on the oldest version of each Python package that pyproject.toml allows. TESTS=... picks some.
lowest: setup-dev
	$(BIN)/python -m venv --clear .venv-lowest
	$(BIN)/python scripts/locks.py lowest > .venv-lowest/lowest.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/lowest.txt --editable ".[dev]"
	OPENBLAS_NUM_THREADS=1 .venv-lowest/bin/pytest -n 2 --dist loadfile $(TESTS)

# Run this on Debian 12, which is what the image has. UPGRADE=1 moves the Python pins to the newest versions.
lock:
	@PINS=no bash scripts/setup.sh dev
	$(BIN)/python scripts/locks.py $(if $(UPGRADE),upgrade,write)
