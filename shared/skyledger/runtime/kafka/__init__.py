"""The Kafka runner, in which each stage is a consumer group with its state in PostgreSQL.

- `cluster` holds the clients' options, creates the topics, and reads consumer lag.
- `faust_app` consumes a stage's topics in batches, and commits its offsets.
- `runner` hands those batches to the stage's worker, flushes it, and retries through outages.
- `publisher` produces the input of the pipeline, and each stage's outbox.
"""
