# The Prometheus of the Compose profile. Add your own targets to scrape_configs.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: prstream-models
    metrics_path: /metrics/models
    honor_labels: true # so that each series keeps its own job and instance
    authorization:
      credentials_file: /run/secrets/prstream-key
    static_configs:
      - targets: ["prstream:8000"]

  - job_name: prstream
    authorization:
      credentials_file: /run/secrets/prstream-key
    static_configs:
      - targets: ["prstream:8000"]

  - job_name: prometheus
    static_configs:
      - targets: ["localhost:9090"]
