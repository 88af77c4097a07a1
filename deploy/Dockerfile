# Build from the root of the checkout: docker build -f deploy/Dockerfile -t cybercscope-flink .

FROM maven:3.9-eclipse-temurin-17 AS connector
RUN mvn -q -B dependency:copy -Dartifact=org.apache.flink:flink-sql-connector-kafka:5.0.0-2.2 -DoutputDirectory=/jars

FROM flink:2.2.1-java17 AS base
USER root
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3 \
    && rm -rf /var/lib/apt/lists/*

# apache-flink has no wheel for Linux on arm64. Building it from source needs a compiler.
FROM base AS packages
RUN apt-get update \
    && apt-get install -y --no-install-recommends build-essential python3-dev python3-venv
COPY pyproject.toml setup.py README.md LICENSE /src/
COPY job /src/job
COPY udfs /src/udfs
COPY state /src/state
# This compiles the kernels for this processor. On another model, each container compiles them once more.
RUN python3 -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir /src

FROM base
COPY --from=connector /jars/ /opt/flink/lib/
COPY --from=packages /opt/venv /opt/venv
RUN install -d -o flink -g flink /data /opt/numba-cache
ENV PATH=/opt/venv/bin:$PATH \
    NUMBA_CACHE_DIR=/opt/numba-cache \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1
USER flink
