PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
TESTS ?= -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: setup demo test lint kernels test-lowest bench compliance docs lock

setup: .venv/.ready

.venv/.ready: pyproject.toml requirements.lock
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --no-build-isolation -e .
	$(BIN)/python -m compileall -q controllers orchestrator
	touch $@

# The MPC's kernels compile while `rules` builds the plant and runs.
demo: setup
	$(BIN)/python -c "from h2ems.mpc.optimiser import warm_up; warm_up()" & \
		$(BIN)/h2loop run ferry --controller rules -o results/rules.h5 > /dev/null && wait $$!
	$(BIN)/h2loop run ferry -o results/mpc.h5 > /dev/null
	$(BIN)/h2loop compare results/mpc.h5 results/rules.h5
	$(BIN)/h2loop report results/mpc.h5 results/rules.h5 -o results/ferry.html

# The kernels compile while mypy runs, so that the two test workers do not both compile them.
test: setup
	$(MAKE) --no-print-directory -j 2 lint kernels
	$(BIN)/pytest -q $(TESTS)

kernels: setup
	H2LOOP_CACHE="$${H2LOOP_CACHE:-.cache}" $(BIN)/python -c \
		"from h2ems import dispatch; from h2ems.mpc import optimiser; dispatch.warm_up(); optimiser.warm_up()"

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The same tests on the oldest versions that pyproject.toml allows. TESTS narrows them.
test-lowest: setup
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --resolution lowest-direct --all-extras -r pyproject.toml
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --group dev
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --no-deps --no-build-isolation -e .
	$(LOWEST)/bin/pytest -q $(TESTS)

bench: setup
	$(BIN)/python tests/benchmarks $(ONLY)

compliance: setup
	$(BIN)/python tests/compliance "$(SUITE)" $(ONLY)

docs: setup
	$(BIN)/python -X utf8 -m h2loop.systems.reference > docs/scenarios.md

lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --group dev \
		--no-header --no-annotate pyproject.toml -o requirements.lock
