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
  # Discovery drops a dead worker's target, so `up` cannot show it. Its series go missing instead.
  - alert: SkyledgerStageMissing
    expr: |
      absent(skyledger_progress_timestamp_seconds{stage="feeds"})
      or absent(skyledger_progress_timestamp_seconds{stage="web"})
      # generated: stages
      or absent(skyledger_progress_timestamp_seconds{stage="element-screen"})
      or absent(skyledger_progress_timestamp_seconds{stage="reentry"})
      or absent(skyledger_progress_timestamp_seconds{stage="catalogue"})
      or absent(skyledger_progress_timestamp_seconds{stage="archive"})
      or absent(skyledger_progress_timestamp_seconds{stage="notify"})
      or absent(skyledger_progress_timestamp_seconds{stage="refine"})
      or absent(skyledger_progress_timestamp_seconds{stage="radar-detect"})
      or absent(skyledger_progress_timestamp_seconds{stage="radar-od"})
      or absent(skyledger_progress_timestamp_seconds{stage="streak-detect"})
      or absent(skyledger_progress_timestamp_seconds{stage="time-shift"})
      or absent(skyledger_progress_timestamp_seconds{stage="correlate"})
      or absent(skyledger_progress_timestamp_seconds{stage="resolve"})
      or absent(skyledger_progress_timestamp_seconds{stage="pair-gate"})
      or absent(skyledger_progress_timestamp_seconds{stage="cluster"})
      or absent(skyledger_progress_timestamp_seconds{stage="break-up"})
      or absent(skyledger_progress_timestamp_seconds{stage="screen"})
      or absent(skyledger_progress_timestamp_seconds{stage="assess"})
      # end of generated
    for: 5m
    labels:
      severity: page
    annotations:
      summary: '{{ $labels.stage }} has no working process'
  - alert: SkyledgerWorkerLost
    expr: >-
      count by (stage) (skyledger_progress_timestamp_seconds)
      < quantile_over_time(0.5, count by (stage) (skyledger_progress_timestamp_seconds)[6h:1m])
    for: 10m
    labels:
      severity: ticket
    annotations:
      summary: '{{ $labels.stage }} has fewer workers than usual'
  - alert: SkyledgerWorkerUnhealthy
    expr: skyledger_liveness_faults > 0
    for: 5m
    labels:
      severity: page
    annotations:
      summary: '{{ $labels.instance }} has a dead thread or a stalled stage; restart it'
  - alert: SkyledgerConsumerStuck
    expr: >-
      max by (stage) (skyledger_lag_events) > 0
      and sum by (stage) (increase(skyledger_events_in_total[15m])) == 0
    for: 15m
    labels:
      severity: page
    annotations:
      summary: '{{ $labels.stage }} has input waiting, and takes none'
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
    expr: time() - max by (source) (skyledger_data_timestamp_seconds{source!="earth-orientation"}) > 3 * 86400
    for: 1h
    labels:
      severity: ticket
    annotations:
      summary: '{{ $labels.source }} data is over three days old'
  - alert: SkyledgerTableStale
    expr: max by (table) (skyledger_table_stale) == 1
    for: 1h
    labels:
      severity: ticket
    annotations:
      summary: 'The data has outrun the table {{ $labels.table }}; run skyledger doctor'
  # Most operators plan a burn from a probability of one in ten thousand.
  - alert: SkyledgerCollisionRisk
    expr: max(skyledger_collision_probability) >= 1e-4
    labels:
      severity: page
    annotations:
      summary: A close approach is likely enough to need a decision; see skyledger export conjunctions
  - alert: SkyledgerObjectUnscreened
    expr: max(skyledger_unscreened_objects) > 0
    for: 1h
    labels:
      severity: ticket
    annotations:
      summary: A listed object has no recent orbit, so it is not screened
