#!/bin/sh
# InfluxDB's image runs this once, when its volume is new.
set -e

# Shards of a week, the default, would make years of history slow to write and to read.
influx bucket update --id "$DOCKER_INFLUXDB_INIT_BUCKET_ID" --shard-group-duration 52w --retention 0s

# Whoever may view a dashboard may send any query, so Grafana gets a login that only reads.
influx v1 dbrp create --org "$DOCKER_INFLUXDB_INIT_ORG" --bucket-id "$DOCKER_INFLUXDB_INIT_BUCKET_ID" \
    --db "$DOCKER_INFLUXDB_INIT_BUCKET" --rp autogen --default
influx v1 auth create --org "$DOCKER_INFLUXDB_INIT_ORG" --read-bucket "$DOCKER_INFLUXDB_INIT_BUCKET_ID" \
    --username reader --password "$READER_PASSWORD"
