# Sample alert rules for Prometheus. They expect each node's --monitor-addr to be scraped as the job "porthole".
# See docs/guides/monitoring.md#alerts.
groups:
  - name: porthole
    rules:
      - alert: PortholeDown
        expr: up{job="porthole"} == 0 or porthole_ready == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The node serves nothing.
      - alert: PortholeTableDown
        expr: porthole_table_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The node cannot reach the route table, so previews fail.
      - alert: PortholeWorkerdRestarting
        expr: increase(porthole_workerd_restarts_total[15m]) > 2
        labels: { severity: critical }
        annotations:
          summary: workerd keeps ending by itself.
      - alert: PortholeStorageFull
        expr: porthole_storage_full == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The disk is full, so nothing new can be stored.
      - alert: PortholeDiskLow
        expr: porthole_disk_free_bytes < 500e6
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The disk of the data directory has under 500 MB free.
      - alert: PortholeOpenFilesLow
        expr: >-
          porthole_tunnel_places_used / porthole_tunnel_places > 0.9
          or porthole_workerd_open_files / porthole_workerd_max_open_files > 0.85
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The node is near its limit on open files.
      # A sandbox that sleeps, or an app that is not running, is no fault of the gateway's. Neither rule counts those.
      - alert: PortholeGatewayErrors
        expr: >-
          sum by (job, instance) (rate(porthole_requests_total{error=~"gateway_unavailable|misconfigured"}[5m]))
          / sum by (job, instance) (rate(porthole_requests_total[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Over 5% of requests fail in the gateway itself.
      - alert: PortholeTunnelsBreaking
        expr: >-
          sum by (job, instance) (rate(porthole_unavailable_total{cause="tunnel"}[5m]))
          / sum by (job, instance) (rate(porthole_requests_total{app="preview"}[5m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over 5% of visitors' requests lose their tunnel on the way.
      - alert: PortholeRoutesSkipped
        expr: max by (job) (porthole_skipped_routes) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: A sync has routes that the gateway cannot use.
      - alert: PortholeCertificateEnding
        expr: porthole_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The certificate ends within 14 days.
      - alert: PortholeRenewalFailing
        expr: porthole_acme_failures > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: Getting a certificate has been failing for an hour.
