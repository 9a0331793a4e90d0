apiVersion: 1

providers:
  - name: beta-monitor
    folder: beta-monitor
    type: file
    options:
      path: /etc/grafana/dashboards
