rule_files:
- rules.yml
tests:
- name: WorkerDown fires for the sick one alone
  interval: 1m
  input_series:
  - series: up{job="skyledger", instance="w"}
    values: 0+0x99
  - series: up{job="skyledger", instance="well"}
    values: 1x99
  alert_rule_test:
  - eval_time: 90m
    alertname: SkyledgerWorkerDown
    exp_alerts:
    - exp_labels:
        job: skyledger
        instance: w
        severity: page
      exp_annotations:
        summary: w does not answer
- name: nothing is scraped
  interval: 1m
  input_series: []
  alert_rule_test:
  - eval_time: 90m
    alertname: SkyledgerNoWorkers
    exp_alerts:
    - exp_labels:
        job: skyledger
        severity: page
      exp_annotations:
        summary: No worker is known
- name: StageStalled fires for the sick one alone
  interval: 1m
  input_series:
  - series: skyledger_progress_timestamp_seconds{stage="w"}
    values: 0+0x99
  - series: skyledger_progress_timestamp_seconds{stage="well"}
    values: 0+60x99
  alert_rule_test:
  - eval_time: 90m
    alertname: SkyledgerStageStalled
    exp_alerts:
    - exp_labels:
        stage: w
        severity: page
      exp_annotations:
        summary: w makes no progress
- name: LagGrows fires for the sick one alone
  interval: 1m
  input_series:
  - series: skyledger_lag_events{stage="w"}
    values: 90000+10x99
  - series: skyledger_lag_events{stage="well"}
    values: 90000-10x99
  alert_rule_test:
  - eval_time: 90m
    alertname: SkyledgerLagGrows
    exp_alerts:
    - exp_labels:
        stage: w
        severity: ticket
      exp_annotations:
        summary: w falls behind
- name: ManyRejects fires for the sick one alone
  interval: 1m
  input_series:
  - series: skyledger_events_rejected_total{stage="w"}
    values: 0+50x99
  - series: skyledger_events_rejected_total{stage="well"}
    values: 0+1x99
  alert_rule_test:
  - eval_time: 90m
    alertname: SkyledgerManyRejects
    exp_alerts:
    - exp_labels:
        stage: w
        severity: ticket
      exp_annotations:
        summary: w rejects much of its input
- name: FeedStopped fires for the sick one alone
  interval: 1m
  input_series:
  - series: skyledger_feed_stopped{feed="w"}
    values: 1+0x99
  - series: skyledger_feed_stopped{feed="well"}
    values: '0x99'
  alert_rule_test:
  - eval_time: 90m
    alertname: SkyledgerFeedStopped
    exp_alerts:
    - exp_labels:
        feed: w
        severity: page
      exp_annotations:
        summary: w refused us; see the log, then use --resume-feeds
- name: RadarLosesSamples fires for the sick one alone
  interval: 1m
  input_series:
  - series: skyledger_radar_lost_samples_total{sensor="w"}
    values: 0+60000x99
  - series: skyledger_radar_lost_samples_total{sensor="well"}
    values: 0+32x99
  alert_rule_test:
  - eval_time: 90m
    alertname: SkyledgerRadarLosesSamples
    exp_alerts:
    - exp_labels:
        sensor: w
        severity: ticket
      exp_annotations:
        summary: w loses samples
- name: SensorSilent fires for the sick one alone
  interval: 1m
  input_series:
  - series: skyledger_sensor_last_data_timestamp_seconds{sensor="w"}
    values: -300000+0x99
  - series: skyledger_sensor_last_data_timestamp_seconds{sensor="well"}
    values: '0x99'
  alert_rule_test:
  - eval_time: 90m
    alertname: SkyledgerSensorSilent
    exp_alerts:
    - exp_labels:
        sensor: w
        severity: ticket
      exp_annotations:
        summary: w has observed nothing for three days
- name: DataStale fires for the sick one alone
  interval: 1m
  input_series:
  - series: skyledger_data_timestamp_seconds{source="w"}
    values: -300000+0x99
  - series: skyledger_data_timestamp_seconds{source="well"}
    values: '0x99'
  alert_rule_test:
  - eval_time: 90m
    alertname: SkyledgerDataStale
    exp_alerts:
    - exp_labels:
        source: w
        severity: ticket
      exp_annotations:
        summary: w data is over three days old
- name: WorkerLost fires for the sick one alone
  interval: 1m
  input_series:
  - series: skyledger_progress_timestamp_seconds{stage="w", instance="a"}
    values: 0+60x99
  - series: skyledger_progress_timestamp_seconds{stage="w", instance="b"}
    values: 0+60x70 stale
  - series: skyledger_progress_timestamp_seconds{stage="well", instance="a"}
    values: 0+60x99
  alert_rule_test:
  - eval_time: 90m
    alertname: SkyledgerWorkerLost
    exp_alerts:
    - exp_labels:
        stage: w
        severity: ticket
      exp_annotations:
        summary: w has fewer workers than usual
- name: WorkerUnhealthy fires for the sick one alone
  interval: 1m
  input_series:
  - series: skyledger_liveness_faults{instance="w"}
    values: 1x99
  - series: skyledger_liveness_faults{instance="well"}
    values: 0x99
  alert_rule_test:
  - eval_time: 90m
    alertname: SkyledgerWorkerUnhealthy
    exp_alerts:
    - exp_labels:
        instance: w
        severity: page
      exp_annotations:
        summary: w has a dead thread or a stalled stage; restart it
- name: ConsumerStuck fires for the sick one alone
  interval: 1m
  input_series:
  - series: skyledger_lag_events{stage="w"}
    values: 5x99
  - series: skyledger_events_in_total{stage="w"}
    values: 7x99
  - series: skyledger_lag_events{stage="well"}
    values: 5x99
  - series: skyledger_events_in_total{stage="well"}
    values: 0+9x99
  alert_rule_test:
  - eval_time: 90m
    alertname: SkyledgerConsumerStuck
    exp_alerts:
    - exp_labels:
        stage: w
        severity: page
      exp_annotations:
        summary: w has input waiting, and takes none
- name: TableStale fires for the sick one alone
  interval: 1m
  input_series:
  - series: skyledger_table_stale{table="w"}
    values: 1x99
  - series: skyledger_table_stale{table="well"}
    values: 0x99
  alert_rule_test:
  - eval_time: 90m
    alertname: SkyledgerTableStale
    exp_alerts:
    - exp_labels:
        table: w
        severity: ticket
      exp_annotations:
        summary: The data has outrun the table w; run skyledger doctor
- name: CollisionRisk fires once the probability is high, and ObjectUnscreened after an hour
  interval: 1m
  input_series:
  - series: skyledger_collision_probability
    values: 0.00001x30 0.0002x69
  - series: skyledger_unscreened_objects
    values: 1x99
  alert_rule_test:
  - eval_time: 20m
    alertname: SkyledgerCollisionRisk
    exp_alerts: []
  - eval_time: 90m
    alertname: SkyledgerCollisionRisk
    exp_alerts:
    - exp_labels:
        severity: page
      exp_annotations:
        summary: A close approach is likely enough to need a decision; see skyledger export conjunctions
  - eval_time: 90m
    alertname: SkyledgerObjectUnscreened
    exp_alerts:
    - exp_labels:
        severity: ticket
      exp_annotations:
        summary: A listed object has no recent orbit, so it is not screened
