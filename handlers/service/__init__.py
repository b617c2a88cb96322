"""The service: workers that are fed by Kafka, and send the ledger's events back to it."""
