# Grafana fills in the variables from its environment.
apiVersion: 1
datasources:
  - name: tuuli
    uid: tuuli
    type: influxdb
    access: proxy
    url: ${INFLUXDB_URL}
    jsonData:
      version: InfluxQL
      dbName: ${INFLUXDB_BUCKET}
      httpMode: GET
      timeInterval: 10m
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token ${INFLUXDB_TOKEN}
