# Start this with deploy/up, which makes the secrets in .env first. See docs/deployment.md.
name: tuuli

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "3" }

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    entrypoint: [/bin/sh, /mosquitto/config/start.sh]
    environment:
      MQTT_SERVICE_PASSWORD: ${MQTT_SERVICE_PASSWORD:?run deploy/up}
      MQTT_SENSOR_PASSWORD: ${MQTT_SENSOR_PASSWORD:?run deploy/up}
      MQTT_EQUIPMENT_PASSWORD: ${MQTT_EQUIPMENT_PASSWORD:?run deploy/up}
      MQTT_FEEDER_PASSWORD: ${MQTT_FEEDER_PASSWORD:?run deploy/up}
      MQTT_HOME_PASSWORD: ${MQTT_HOME_PASSWORD:?run deploy/up}
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./deploy/mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    healthcheck:
      test:
        - CMD-SHELL
        - mosquitto_sub -h 127.0.0.1 -p 1883 -u home -P "$$MQTT_HOME_PASSWORD" -t tuuli/status -E
      interval: 15s
      timeout: 10s

  influxdb:
    <<: *service
    image: influxdb:2.9.1
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: tuuli
      DOCKER_INFLUXDB_INIT_BUCKET: tuuli
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run deploy/up}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUXDB_ADMIN_TOKEN:?run deploy/up}
      READER_PASSWORD: ${INFLUXDB_READER_PASSWORD:?run deploy/up}
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - ./deploy/influxdb:/docker-entrypoint-initdb.d:ro
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    healthcheck:
      # `influx ping` would also pass against the server that runs during the set-up.
      test: [CMD, curl, -fsS, "http://127.0.0.1:8086/health"]
      interval: 15s
      timeout: 10s
      start_period: 2m

  grafana:
    <<: *service
    image: grafana/grafana:13.3.2
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run deploy/up}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run deploy/up}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/tuuli/operations.json
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      INFLUXDB_URL: http://influxdb:8086
      INFLUXDB_BUCKET: tuuli
      INFLUXDB_TOKEN: reader:${INFLUXDB_READER_PASSWORD:?run deploy/up}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/provisioning/alerting:/etc/grafana/provisioning/alerting:ro
      - ./grafana/dashboards:/etc/grafana/dashboards/tuuli:ro
      - grafana:/var/lib/grafana
    depends_on:
      influxdb: { condition: service_healthy }
    healthcheck:
      test: [CMD, curl, -fsS, "http://127.0.0.1:3000/api/health"]
      interval: 15s
      timeout: 10s
      start_period: 5m

  tuuli:
    <<: *service
    build: { context: ., dockerfile: deploy/Dockerfile }
    command: [serve, --config, /etc/tuuli/tuuli.toml]
    init: true
    cap_drop: [ALL]
    environment:
      TUULI_MQTT__URL: mqtt://mosquitto:1883
      TUULI_MQTT__USERNAME: service
      TUULI_MQTT__PASSWORD: ${MQTT_SERVICE_PASSWORD:?run deploy/up}
      TUULI_INFLUXDB__URL: http://influxdb:8086
      TUULI_INFLUXDB__ORG: tuuli
      TUULI_INFLUXDB__BUCKET: tuuli
      TUULI_INFLUXDB__TOKEN: ${INFLUXDB_ADMIN_TOKEN:?run deploy/up}
      TUULI_WEB__HOST: 0.0.0.0
      TUULI_WEB__PORT: "8080"
      TUULI_WEB__PASSWORD: ${PAGE_PASSWORD:?run deploy/up}
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      - ./deploy/settings:/etc/tuuli:ro
      - tuuli:/var/lib/tuuli
    # Not on InfluxDB: the store keeps whatever that lacks, for as long as it is down.
    depends_on:
      mosquitto: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]
      interval: 15s
      timeout: 10s
      # The first start compiles the numeric loops.
      start_period: 5m

volumes:
  mosquitto:
  influxdb:
  influxdb-config:
  grafana:
  tuuli:
