# Flink, Kafka, a feeder of synthetic flows, the job, and Prometheus on http://localhost:9090.
#
#   docker compose -f deploy/compose.yaml up --build
#   docker compose -f deploy/compose.yaml exec kafka /opt/kafka/bin/kafka-console-consumer.sh \
#       --bootstrap-server kafka:9092 --topic results-incidents --from-beginning --isolation-level read_committed
name: cybercscope

x-flink: &flink
  image: cybercscope-flink
  pull_policy: never
  volumes:
    - data:/data
  environment:
    FLINK_PROPERTIES: |
      jobmanager.rpc.address: jobmanager
      taskmanager.numberOfTaskSlots: 2
      taskmanager.memory.process.size: 3g
      execution.checkpointing.savepoint-dir: file:///data/savepoints
      metrics.reporter.prom.factory.class: org.apache.flink.metrics.prometheus.PrometheusReporterFactory

services:
  kafka:
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:9092 --list
      interval: 5s
      retries: 24

  jobmanager:
    <<: *flink
    # Only this service builds the image. Several that build one tag at once can fail.
    pull_policy: build
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: jobmanager
    ports:
      - 127.0.0.1:8081:8081
    healthcheck:
      test: wget -q -O /dev/null http://localhost:8081/overview
      interval: 5s
      retries: 24

  taskmanager:
    <<: *flink
    command: taskmanager
    restart: on-failure
    depends_on:
      - jobmanager

  traffic:
    <<: *flink
    command: python -m job.synthetic /data/synthetic.csv
    depends_on:
      - jobmanager

  feeder:
    image: apache/kafka:4.1.1
    volumes:
      - data:/data:ro
    entrypoint: [sh, -c]
    command:
      - >-
        /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:9092 --create --if-not-exists --topic flows &&
        /opt/kafka/bin/kafka-console-producer.sh --bootstrap-server kafka:9092 --topic flows < /data/synthetic.csv
    depends_on:
      kafka:
        condition: service_healthy
      traffic:
        condition: service_completed_successfully

  job:
    <<: *flink
    command: >-
      flink run --detached -m jobmanager:8081 -pym job
      run kafka://kafka:9092/flows --out kafka://kafka:9092/results --state-dir /data
    depends_on:
      jobmanager:
        condition: service_healthy
      taskmanager:
        condition: service_started
      feeder:
        condition: service_completed_successfully

  prometheus:
    image: prom/prometheus:v2.42.0
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus-rules.yaml:/etc/prometheus/prometheus-rules.yaml:ro
    ports:
      - 127.0.0.1:9090:9090

volumes:
  data:
