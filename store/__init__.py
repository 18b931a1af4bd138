"""Table definitions, the embedded store and the InfluxDB writer."""
