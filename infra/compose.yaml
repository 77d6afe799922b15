# One site with a role in each container, a standby router, one broker, InfluxDB and Grafana.
#
#   STORMROUTE_TOKEN=... STORMROUTE_NETWORK=$PWD/network.yaml docker compose --file infra/compose.yaml up
#
# Ports open on loopback. Set STORMROUTE_LISTEN to the address at which switches reach this machine.
# Add any variables that the network file names, such as communities, to the agent's environment.
name: stormroute

x-role: &role
  build: {context: .., dockerfile: infra/Dockerfile}
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    kafka: {condition: service_healthy}
  configs:
    - {source: network, target: /etc/stormroute/network.yaml}

x-servers: &servers
  STORMROUTE_KAFKA: kafka:9092
  STORMROUTE_INFLUX: http://influxdb:8086
  STORMROUTE_INFLUX_DATABASE: stormroute

services:
  agent:
    <<: *role
    environment: {<<: *servers, STORMROUTE_ROLE: agent, STORMROUTE_OPENFLOW: "0.0.0.0:6653"}
    ports: ["${STORMROUTE_LISTEN:-127.0.0.1}:6653:6653"]
    volumes: ["spool:/var/lib/stormroute"]

  processors:
    <<: *role
    environment: {<<: *servers, STORMROUTE_ROLE: processors}
    deploy: {replicas: 2}

  router:
    <<: *role
    environment: {<<: *servers, STORMROUTE_ROLE: router}
    deploy: {replicas: 2}

  web:
    <<: *role
    environment:
      <<: *servers
      STORMROUTE_ROLE: web
      STORMROUTE_HTTP: "0.0.0.0:8653"
      STORMROUTE_TOKEN: "${STORMROUTE_TOKEN:?choose a token for the console}"
    ports: ["127.0.0.1:8653:8653"]

  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
    healthcheck:
      test: [CMD, bash, -c, "</dev/tcp/localhost/9092"]
      interval: 5s
      retries: 24
    volumes: ["kafka:/var/lib/kafka/data"]

  influxdb:
    image: influxdb:1.11
    restart: unless-stopped
    environment:
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_DATA_INDEX_VERSION: tsi1
    volumes: ["influxdb:/var/lib/influxdb"]

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    environment: {<<: *servers, GF_ANALYTICS_REPORTING_ENABLED: "false"}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro

configs:
  network: {file: "${STORMROUTE_NETWORK:-../examples/triangle.yaml}"}

volumes: {spool: {}, kafka: {}, influxdb: {}}
