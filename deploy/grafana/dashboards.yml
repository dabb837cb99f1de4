apiVersion: 1
providers:
  - name: splitpool
    options: { path: /dashboards }
