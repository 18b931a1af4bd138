apiVersion: 1
providers:
  - name: tuuli
    folder: tuuli
    type: file
    options:
      path: /etc/grafana/dashboards/tuuli
