"""From a message to the clinic: the outbox on disk, and MQTT."""
