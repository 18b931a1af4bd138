#!/bin/sh
# Makes the password file from the environment at each start, then runs the broker.
set -eu
cd "$(dirname "$0")/.."

# The broker wants to own these files, and the mounted ones belong to the host's user.
umask 077
rm -rf access
mkdir access
cp config/acl access/acl
cat >access/passwords <<END
service:${MQTT_SERVICE_PASSWORD:?}
sensor:${MQTT_SENSOR_PASSWORD:?}
feeder:${MQTT_FEEDER_PASSWORD:?}
home:${MQTT_HOME_PASSWORD:?}
END
[ -z "${MQTT_EQUIPMENT_PASSWORD:-}" ] || echo "equipment:$MQTT_EQUIPMENT_PASSWORD" >>access/passwords
mosquitto_passwd -U access/passwords
[ "$(id -u)" != 0 ] || chown -R mosquitto:mosquitto access data

exec mosquitto -c config/mosquitto.conf
