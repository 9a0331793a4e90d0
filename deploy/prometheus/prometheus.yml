global:
  # Short enough to see the simulated drift, which lasts seven seconds. 15s suits a real market.
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # The rules and the dashboards select this name. List every shard and every standby.
  - job_name: beta-monitor
    static_configs:
      - targets: ["beta-monitor:9763"]
