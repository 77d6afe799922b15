global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: stormroute
    static_configs:
      - targets: ["127.0.0.1:8653"]
    # If the service has a STORMROUTE_TOKEN:
    # authorization: {credentials_file: /etc/prometheus/stormroute-token}
