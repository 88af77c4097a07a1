# Recording and alerting rules for the job's metrics. Add this file to `rule_files` in prometheus.yml.
# They tell whether the job needs looking after. Notices about attacks come from `cybercscope watch`.
groups:
  - name: cybercscope
    rules:
      # Flink publishes the time of the last checkpoint. An age that the job itself computed would freeze with the job.
      - record: cybercscope:checkpoint_age_seconds
        expr: time() - (flink_jobmanager_job_lastCheckpointCompletedTimestamp{job_name="cybercscope"} > 0) / 1000
      - record: cybercscope:sensor_lag_seconds
        expr: max by (job_id, sensor) (flink_taskmanager_job_task_operator_cybercscope_sensor_lag_seconds)
      - record: cybercscope:open_incidents
        expr: sum by (job_id) (flink_taskmanager_job_task_operator_cybercscope_open_incidents)

      - alert: CybercscopeDown
        expr: absent(flink_jobmanager_job_numRestarts{job_name="cybercscope"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No cybercscope job is running, or its metrics are not scraped.

      - alert: CybercscopeNoCheckpoint
        expr: >
          cybercscope:checkpoint_age_seconds > 600
          or flink_jobmanager_job_lastCheckpointCompletedTimestamp{job_name="cybercscope"} <= 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: The job completes no checkpoints, so no results and no incidents are being written.

      - alert: CybercscopeRestarting
        expr: delta(flink_jobmanager_job_numRestarts{job_name="cybercscope"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: The job keeps restarting. Its log names the cause.
          description: >
            If that is InvalidPidMappingException, Kafka has forgotten the saved state's transactions.
            Resume once with --delivery at-least-once, stop with a savepoint, and resume from that without the flag.

      # Logs that are delivered once an hour are up to an hour behind. Lower the limit if all sensors stream.
      - alert: CybercscopeSensorBehind
        expr: cybercscope:sensor_lag_seconds > 7200
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Sensor {{ $labels.sensor }} is over two hours behind: it is silent, its clock is wrong, or the job is too slow."

      - alert: CybercscopeRejecting
        expr: >
          sum by (job_id) (rate(flink_taskmanager_job_task_operator_cybercscope_reason_rejects[15m]))
          > 0.01 * sum by (job_id) (rate(flink_taskmanager_job_task_operator_cybercscope_flows_read[15m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the records are rejected. The rejects say why.

      - alert: CybercscopeManyIncidents
        expr: cybercscope:open_incidents > 20
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over 20 incidents are open at once.
