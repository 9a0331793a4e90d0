# Each target sets up what it needs in .venv, from a bare Python 3.11 or later.
PYTHON ?= python3
NEWEST_PYTHON ?= python3.13
# This is pip or uv. uv is much faster, but does not read pip's settings.
INSTALLER ?= pip
BIN := .venv/bin
PANELS := tests/deploy/panels
INSTALL_OPTIONS = --quiet -c constraints.txt -e '.$(if $(filter product,$(@F)),,[$(@F)])'
# Many tests wait for servers, so there are more workers than cores. Each takes a whole file at a
# time, in the order that tests/conftest.py gives, and so sets up that file's fixtures only once.
WORKERS := -n 4 --dist loadfile --no-loadscope-reorder

# With this variable, every process that a test starts would compile its modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo panels test quick lint fuzz chaos soak accuracy markets bench dashboards versions newest lowest

demo: .venv/product
	@$(BIN)/beta-monitor demo

# The tests already fill the cores, and NumPy's idle threads would spin in every process they start.
test quick newest: export OPENBLAS_NUM_THREADS = 1

test: .venv/dev panels
	$(BIN)/pytest $(WORKERS)

quick: .venv/dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not (server or market_data or slow)"

lint: .venv/dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

fuzz: .venv/dev
	FUZZ_CASES=50000 $(BIN)/pytest -n 2 tests/sources/decode/test_fuzz.py tests/files/test_fuzz.py

chaos soak accuracy markets: .venv/dev
	$(BIN)/python -m tests.benchmarks.$@

# For example: make bench ONLY="roll-up latency --repeats 5"
# To compare with another commit than the last release: make bench AGAINST=7a6fbd1
bench: .venv/bench
	BETA_MONITOR_BENCH_AGAINST=$(AGAINST) $(BIN)/python -m tests.benchmarks $(ONLY)

dashboards: .venv/dev
	$(BIN)/python deploy/grafana/generate.py

versions: lowest newest

newest: panels
	test -x .venv/newest/bin/pip || $(NEWEST_PYTHON) -m venv .venv/newest
	.venv/newest/bin/pip install --quiet -c constraints.txt -e '.[dev]'
	.venv/newest/bin/pytest $(WORKERS)

# Each lower bound in pyproject.toml becomes an exact pin, so one that cannot be installed fails.
lowest:
	test -x .venv/lowest/bin/pip || $(PYTHON) -m venv .venv/lowest
	sed -nE '/^requires/d; s/.*"([a-z-]+)(\[[a-z]+\])?>=([0-9.]+).*/\1==\3/p' pyproject.toml > .venv/lowest/pins.txt
	.venv/lowest/bin/pip install --quiet -c .venv/lowest/pins.txt -e '.[postgres,xlsx,parquet,fetch]' \
		hypothesis pytest pytest-asyncio pytest-timeout
	.venv/lowest/bin/pytest tests/deploy/test_readme.py tests/core/test_calendars.py \
		tests/vendors/fetch/test_fetch.py tests/store/test_databases.py tests/e2e/test_http_clients.py

# Without npm, the tests of Grafana's panels skip.
panels: $(if $(shell command -v npm),$(PANELS)/node_modules)

$(PANELS)/node_modules: $(PANELS)/package.json
	cd $(PANELS) && npm install --loglevel error --no-package-lock --ignore-scripts --no-audit --no-fund
	@touch $@

.venv/product .venv/dev .venv/bench: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
ifeq ($(INSTALLER),uv)
	$(BIN)/pip install --quiet -c constraints.txt uv
	$(BIN)/uv pip install --python $(BIN)/python $(INSTALL_OPTIONS)
else
	$(BIN)/pip install $(INSTALL_OPTIONS)
endif
	@touch $@
