apiVersion: 1
datasources:
  - name: stormroute
    uid: stormroute
    type: influxdb
    access: proxy
    url: $STORMROUTE_INFLUX
    jsonData:
      dbName: $STORMROUTE_INFLUX_DATABASE
      timeInterval: 10s
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $STORMROUTE_INFLUX_TOKEN
