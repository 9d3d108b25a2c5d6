PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-long test-quick test-wheel test-lowest test-systemd test-guards test-mutants test-coverage lint format pins

# .installed means that the development tools are there too. The demo needs none of them.
demo: $(or $(wildcard $(VENV)/.installed),$(VENV)/.installed-demo)
	$(BIN)/nightbell demo

test: MARKS = not long
test-long: MARKS = long
test test-long: $(VENV)/.installed
	$(BIN)/python -m compileall -q daemon tui  # Or each of many processes may compile it again.
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 4 --dist worksteal -m "$(MARKS)"

test-quick: $(VENV)/.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test-wheel:
	tests/packaging/wheel.sh $(PYTHON)

test-lowest:
	tests/packaging/lowest.sh $(PYTHON)

test-systemd: $(VENV)/.installed
	tests/systemd/run.sh $(BIN)/python

test-guards: $(VENV)/.installed
	$(BIN)/python scripts/remove_guards.py

test-mutants: $(VENV)/.installed
	$(BIN)/python scripts/mutate.py $(MUTATE)

# Branches of the engine and the relay, by the tests that run them in their own process.
test-coverage: $(VENV)/.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal -m "not live" --cov-branch \
		--cov=nightbell.engine --cov=nightbell.devices --cov-report= \
		tests/engine tests/devices/test_relay.py tests/devices/test_standard_modbus.py \
		tests/decoders/test_yes_no.py \
		tests/store/test_config.py tests/service/test_proof.py tests/service/test_proof_rules.py
	$(BIN)/coverage report --fail-under=95 --skip-covered --include='*/nightbell/engine/*'
	$(BIN)/coverage report --fail-under=95 --include='*/devices/relay.py,*/devices/boards.py'

# Renews the versions that a bedside is installed with.
pins: $(VENV)/.installed
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --no-header --no-annotate \
		$(addprefix --extra ,brainflow lsl notify speech spelling) --output-file constraints.txt pyproject.toml

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.installed
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

$(VENV)/.installed-demo: pyproject.toml
	@echo "Installing Nightbell into $(VENV). This happens once, and may take a few minutes."
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --editable .
	touch $@

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --editable '.[dev]'
	touch $@
