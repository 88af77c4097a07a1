PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test kafka test-cluster lint wheel-check bench

$(READY): pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

demo: $(READY)
	@rm -rf demo
	@$(BIN)/python -m job.synthetic demo/synthetic.csv
	$(BIN)/cybercscope run demo/synthetic.csv --out demo/out

test: $(READY)
	$(BIN)/python -m pytest -q

build/kafka: tests/cluster/pom.xml
	@command -v mvn >/dev/null || { echo "The Kafka broker comes through Maven: install mvn."; exit 1; }
	mvn -q -B -f $< dependency:copy-dependencies -DoutputDirectory="$(CURDIR)/$@"
	touch $@

kafka: $(READY) build/kafka
	$(BIN)/cybercscope connector

test-cluster: kafka
	$(BIN)/python -m tests.cluster -q

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel-check: $(READY)
	bash .ci/check-wheel

bench: kafka
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.step
	$(BIN)/python -m benchmarks.job
	$(BIN)/python -m benchmarks.plot
