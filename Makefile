# Every target first installs whatever it lacks. PYTHON=/path/to/python chooses the Python of a new .venv.
BIN := .venv/bin

.PHONY: demo test setup setup-dev lint pytest wheel-check lock
.NOTPARALLEL:

demo: setup
	$(BIN)/pyglmm demo

test: lint pytest wheel-check

setup:
	@bash scripts/setup.sh

setup-dev:
	@bash scripts/setup.sh dev

lint: setup-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	Rscript scripts/lint.R

pytest: setup-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

wheel-check: setup-dev
	bash scripts/check_wheel.sh

# Run this on Debian 12, which is what the image has. UPGRADE=1 moves the Python pins to the newest versions.
lock:
	@PINS=no bash scripts/setup.sh dev
	$(BIN)/python scripts/locks.py $(if $(UPGRADE),upgrade,write)
