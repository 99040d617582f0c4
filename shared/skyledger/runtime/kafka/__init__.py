"""The Kafka runner: each stage is a Faust app and a consumer group, with state in PostgreSQL."""
