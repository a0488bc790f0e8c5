PYTHON ?= python3
PYTHON313 ?= python3.13
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-full test-guest home-assistant reference lint bench bench-all scorecard faults

demo: $(VENV)/has-host
	$(BIN)/cogrig-host demo

test: $(VENV)/has-test
	@$(BIN)/python -m compileall -q edge host firmware_tools
	$(PYTEST) -m 'not slow' $(TESTS)

test-full: test
	$(PYTEST) -m slow

test-guest: $(VENV)/has-test
	$(BIN)/python -m tests.guest

# The slow tests check the discovery messages with Home Assistant's own schemas, which need Python 3.13.
home-assistant: build/home-assistant/ready

build/home-assistant/ready:
	$(PYTHON313) -m venv $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check uv
	$(@D)/bin/uv pip install --quiet --python $(@D)/bin/python homeassistant==2026.2.3 paho-mqtt==2.1.0
	@touch $@

reference: $(VENV)/has-host
	$(BIN)/python -m scripts.reference
	$(BIN)/python -m scripts.write_asyncapi

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/has-bench
	$(BIN)/python -m tests.benchmarks.headline

bench-all: bench scorecard
	$(BIN)/python -m tests.benchmarks.endurance
	$(BIN)/python -m tests.benchmarks.beats
	$(BIN)/python -m tests.benchmarks.walking
	$(BIN)/python -m tests.benchmarks.methods
	$(BIN)/python -m tests.benchmarks.sensors
	$(BIN)/python -m tests.benchmarks.reading
	$(BIN)/python -m tests.benchmarks.sync
	$(BIN)/python -m tests.benchmarks.broker
	$(BIN)/python -m tests.benchmarks.firmware
	$(BIN)/python -m tests.benchmarks.console
	$(BIN)/python -m tests.benchmarks.verdicts

scorecard: $(VENV)/has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.scorecard

faults: $(VENV)/has-test
	$(BIN)/python -m tests.faults.run 200

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("cogrig needs Python 3.11 or later. Run make PYTHON=python3.11.")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[$*]'
	@touch $@
