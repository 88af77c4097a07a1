# For the Flink Kubernetes Operator. Set the image, the Kafka addresses, and a claim that many pods can write to.
apiVersion: flink.apache.org/v1beta1
kind: FlinkDeployment
metadata:
  name: cybercscope
spec:
  image: cybercscope-flink
  flinkVersion: v2_2
  serviceAccount: flink
  flinkConfiguration:
    taskmanager.numberOfTaskSlots: "2"
    # Python workers live outside the JVM, in the pod's managed memory. For each slot, they get 1.1 GB and RocksDB 0.4 GB.
    taskmanager.memory.managed.size: 3072m
    taskmanager.memory.managed.consumer-weights: OPERATOR:25,STATE_BACKEND:25,PYTHON:75
    execution.checkpointing.dir: file:///data/checkpoints
    execution.checkpointing.savepoint-dir: file:///data/savepoints
    high-availability.type: kubernetes
    high-availability.storageDir: file:///data/high-availability
    metrics.reporter.prom.factory.class: org.apache.flink.metrics.prometheus.PrometheusReporterFactory
  jobManager:
    resource:
      cpu: 1
      memory: 2048m
  taskManager:
    resource:
      cpu: 2
      memory: 6144m
  podTemplate:
    metadata:
      # The label is for pod-monitor.yaml. The annotations are for a Prometheus that finds pods by those.
      labels:
        app.kubernetes.io/name: cybercscope
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9249"
    spec:
      securityContext:
        fsGroup: 9999
      containers:
        - name: flink-main-container
          ports:
            - name: metrics
              containerPort: 9249
          volumeMounts:
            - name: data
              mountPath: /data
      volumes:
        - name: data
          persistentVolumeClaim:
            claimName: cybercscope-state
  job:
    jarURI: local:///opt/flink/opt/flink-python-2.2.1.jar
    entryClass: org.apache.flink.client.python.PythonDriver
    args:
      - -pyclientexec
      - /opt/venv/bin/python
      - -pym
      - job
      - run
      - kafka://kafka:9092/flows
      - --out
      - kafka://kafka:9092/results
      # It holds the job's identity, so that a new pod keeps the transactional ids.
      - --state-dir
      - /data
    parallelism: 2
    upgradeMode: savepoint
