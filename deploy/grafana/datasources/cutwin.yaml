# Grafana fills these in from its environment. The token is "user:password", of an account that can
# only read.
apiVersion: 1
datasources:
  - name: Cutwin
    uid: cutwin
    type: influxdb
    access: proxy
    url: $INFLUX_URL
    jsonData:
      dbName: cutwin
      httpMode: POST
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $INFLUX_TOKEN
