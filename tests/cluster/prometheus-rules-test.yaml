# For `promtool test rules`: each alert of deploy/prometheus-rules.yaml is quiet on a healthy job, and fires on a sick one.
rule_files: [../../deploy/prometheus-rules.yaml]
evaluation_interval: 1m
tests:
  - name: healthy for an hour, then sick
    interval: 1m
    input_series:
      - series: flink_jobmanager_job_lastCheckpointCompletedTimestamp{job_name="cybercscope"}
        values: 1+60000x60 3600001x60
      - series: flink_jobmanager_job_numRestarts{job_name="cybercscope"}
        values: 0x60 1+1x60
      - series: flink_taskmanager_job_task_operator_cybercscope_sensor_lag_seconds{job_id="j", sensor="edge"}
        values: 70x60 9000x60
      - series: flink_taskmanager_job_task_operator_cybercscope_open_incidents{job_id="j"}
        values: 2x60 30x60
      - series: flink_taskmanager_job_task_operator_cybercscope_flows_read{job_id="j"}
        values: 0+1000x121
      - series: flink_taskmanager_job_task_operator_cybercscope_reason_rejects{job_id="j", reason="late"}
        values: 0+1x60 100+100x60
    promql_expr_test:
      - expr: ALERTS
        eval_time: 59m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 110m
        exp_samples:
          - {labels: '{alertname="CybercscopeNoCheckpoint"}', value: 1}
          - {labels: '{alertname="CybercscopeRestarting"}', value: 1}
          - {labels: '{alertname="CybercscopeSensorBehind"}', value: 1}
          - {labels: '{alertname="CybercscopeRejecting"}', value: 1}
          - {labels: '{alertname="CybercscopeManyIncidents"}', value: 1}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 170m
        exp_samples:
          - {labels: '{alertname="CybercscopeDown"}', value: 1}
