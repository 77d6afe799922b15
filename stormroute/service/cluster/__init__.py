"""The service as separate roles, joined by Kafka, with its series in InfluxDB."""
