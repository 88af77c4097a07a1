# For the Prometheus Operator: scrapes the pods of flink-deployment.yaml. Add the labels that your Prometheus selects.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: cybercscope
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: cybercscope
  podMetricsEndpoints:
    - port: metrics
