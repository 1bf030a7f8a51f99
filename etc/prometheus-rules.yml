# Alert rules that watch netanomd itself. They expect a scrape job named netanomd.
groups:
  - name: netanomd
    rules:
      - alert: NetanomdDown
        expr: up{job="netanomd"} == 0 or netanomd_running == 0 or absent(up{job="netanomd"})
        for: 5m
        labels: {severity: critical}
        annotations: {summary: netanomd is not running}
      - alert: NetanomdNotPolling
        expr: time() - netanomd_last_poll_timestamp_seconds > 3 * netanomd_poll_interval_seconds + 60
        for: 10m
        labels: {severity: critical}
        annotations: {summary: netanomd has stored no poll for three intervals}
      - alert: NetanomdMissesSamples
        expr: netanomd_observed_ratio < 0.8
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "netanomd sees only {{ $value | humanizePercentage }} of the links"}
      - alert: NetanomdCannotDeliver
        expr: netanomd_outbox_messages > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "messages are waiting for {{ $labels.receiver }}"}
      - alert: NetanomdTopologyInDoubt
        expr: netanomd_topology_stale + netanomd_topology_misfits > 0
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "netanomd's topology may be wrong; see netanomd status"}
      - alert: NetanomdReloadFailed
        expr: netanomd_reload_failed == 1
        labels: {severity: warning}
        annotations: {summary: netanomd refused its new config}
