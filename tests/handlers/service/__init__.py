"""The service, against real Kafka and PostgreSQL."""
