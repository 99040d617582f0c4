apiVersion: 1
providers:
  - name: Skyledger
    type: file
    options: {path: /etc/grafana/dashboards}
