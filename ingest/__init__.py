"""Getting data onto MQTT: the messages, the publisher and the sources."""
