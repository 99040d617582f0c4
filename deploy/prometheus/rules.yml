groups:
- name: skyledger
  rules:
  - alert: SkyledgerWorkerDown
    expr: up{job="skyledger"} == 0
    for: 5m
    labels:
      severity: page
    annotations:
      summary: '{{ $labels.instance }} does not answer'
  - alert: SkyledgerNoWorkers
    expr: absent(up{job="skyledger"})
    for: 5m
    labels:
      severity: page
    annotations:
      summary: No worker is known
  - alert: SkyledgerStageStalled
    expr: time() - max by (stage) (skyledger_progress_timestamp_seconds) > 900
    for: 5m
    labels:
      severity: page
    annotations:
      summary: '{{ $labels.stage }} makes no progress'
  - alert: SkyledgerLagGrows
    expr: deriv(max by (stage) (skyledger_lag_events)[15m:1m]) > 0 and max by (stage) (skyledger_lag_events) > 10000
    for: 30m
    labels:
      severity: ticket
    annotations:
      summary: '{{ $labels.stage }} falls behind'
  - alert: SkyledgerManyRejects
    expr: sum by (stage) (increase(skyledger_events_rejected_total[15m])) > 100
    for: 15m
    labels:
      severity: ticket
    annotations:
      summary: '{{ $labels.stage }} rejects much of its input'
  - alert: SkyledgerFeedStopped
    expr: max by (feed) (skyledger_feed_stopped) == 1
    for: 1m
    labels:
      severity: page
    annotations:
      summary: '{{ $labels.feed }} refused us; see the log, then use --resume-feeds'
  - alert: SkyledgerRadarLosesSamples
    expr: sum by (sensor) (rate(skyledger_radar_lost_samples_total[5m])) > 100
    for: 10m
    labels:
      severity: ticket
    annotations:
      summary: '{{ $labels.sensor }} loses samples'
  - alert: SkyledgerSensorSilent
    expr: time() - max by (sensor) (skyledger_sensor_last_data_timestamp_seconds) > 3 * 86400
    for: 1h
    labels:
      severity: ticket
    annotations:
      summary: '{{ $labels.sensor }} has observed nothing for three days'
  - alert: SkyledgerDataStale
    expr: time() - max by (source) (skyledger_data_timestamp_seconds) > 3 * 86400
    for: 1h
    labels:
      severity: ticket
    annotations:
      summary: '{{ $labels.source }} data is over three days old'
