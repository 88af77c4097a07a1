# Scrapes the cluster of compose.yaml. For cybercscope.service, replace dns_sd_configs with:
#
#   static_configs: [{targets: ["localhost:9249"]}]
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [prometheus-rules.yaml]

scrape_configs:
  - job_name: flink
    # A service's name has one address for each of its containers, so every TaskManager is found.
    dns_sd_configs:
      - names: [jobmanager, taskmanager]
        type: A
        port: 9249
