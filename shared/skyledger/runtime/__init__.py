"""Runs the stages of the pipeline, either in one process or on Kafka, and keeps their state.

A service writes against `stage`, which defines the `Stage` and the `State` that it is handed. An
event passes through the other modules in this order:

- `inbox` and `ledger` hold the files that feeds fetch, and the record of what was fetched.
  `received_sensors` keeps the sensors files among them, and `receipts` says what the others held.
- `embedded` and `kafka` are the two runners. Each reads batches of messages (`event_log`).
  `second_process` lends the first another core.
- `worker` applies a batch to one stage in one of the `transactions`. It locks a `shard`, and
  drops the events that are in `processed_ids`. `error_kinds` says whether input caused an error,
  and `failures` rejects the event or key at fault, and retries a key.
- `records` and `blobs` store the stage's state. `measurement_cache` and `pools` are kinds of state
  that several services share.
- `stored_catalogue` reads the one catalogue from `catalogue_tables`, and `catalogue_changes` tells
  a stage what is new in it. `stored_weather` and `stored_tables` do the like for the space weather
  and Earth orientation. `stored_element_sets` has the rows of the element sets, and
  `external_screening` adds those that another program has screened.
- `database`, `tables`, `bulk` and `migrations` are the SQL store under all of these.
  `selection` sorts, filters and pages a query for the web service, and `alert_filter` says which
  alerts it wants.
- `metrics`, `health` and `logs` report on the process, and `settings` configures it.
- `stopping` ends it on a signal. `diagnosis` checks the servers, and `backup` copies the store.
"""
