apiVersion: 1
providers:
  - name: stormroute
    type: file
    options:
      path: /etc/grafana/dashboards
