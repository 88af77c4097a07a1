# The first of these that runs: PyFlink has no release for a later Python.
PYTHON ?= $(shell for candidate in python3.11 python3.12 python3; do $$candidate -c "" 2>/dev/null && echo $$candidate && break; done)
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test test-browser kafka test-cluster test-sensors lint wheel-check bench

$(READY): pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

demo: $(READY)
	@rm -rf demo
	@$(BIN)/python -m job.synthetic demo/synthetic.csv
	$(BIN)/cybercscope run demo/synthetic.csv --out demo/out
	$(BIN)/cybercscope report demo/out --label-field Label

test: $(READY)
	$(BIN)/python -m pytest -q --numprocesses 2 --dist worksteal

test-browser: $(READY)
	$(BIN)/python -m pytest -q tests/browser

build/kafka: tests/cluster/pom.xml
	@command -v mvn >/dev/null || { echo "The Kafka broker comes through Maven: install mvn."; exit 1; }
	mvn -q -B -f $< dependency:copy-dependencies -DoutputDirectory="$(CURDIR)/$@"
	touch $@

kafka: $(READY) build/kafka
	$(BIN)/cybercscope connector

test-cluster: kafka
	$(BIN)/python -m tests.cluster -q -k '$(ONLY)'

test-sensors: $(READY)
	$(BIN)/python -m pytest -q tests/sensors

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel-check: $(READY)
	bash .ci/check-wheel

bench: kafka
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.step
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.release
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.rules
	$(BIN)/python -m benchmarks.job
	$(BIN)/python -m benchmarks.small_files
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.report
	$(BIN)/python -m benchmarks.watch
	$(BIN)/python -m benchmarks.plot
