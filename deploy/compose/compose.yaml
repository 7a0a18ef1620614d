# Run ./prepare first. Ports open on loopback, unless LISTEN names another address of this computer.
name: cutwin

x-cutwin: &cutwin
  image: cutwin
  pull_policy: never
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  depends_on: [mosquitto]
  secrets: [cutwin, operator, supervisor, setter, broker, influxdb, ca.crt, tls.crt, tls.key]

x-service: &service
  <<: *cutwin
  stop_grace_period: 30s
  volumes:
    - ./local/plant:/etc/cutwin:ro
    - state:/var/lib/cutwin

services:
  gateway:
    <<: *service
    command: run --plant /etc/cutwin/plant.toml --data-dir /var/lib/cutwin --only gateway --advertise gateway:7411
  wear:
    <<: *service
    command: run --plant /etc/cutwin/plant.toml --data-dir /var/lib/cutwin --only wear --advertise wear:7411
  evaluator:
    <<: *service
    command: run --plant /etc/cutwin/plant.toml --data-dir /var/lib/cutwin --only evaluator --advertise evaluator:7411
  dispersion:
    <<: *service
    command: run --plant /etc/cutwin/plant.toml --data-dir /var/lib/cutwin --only dispersion --advertise dispersion:7411
  advisor:
    <<: *service
    command: run --plant /etc/cutwin/plant.toml --data-dir /var/lib/cutwin --only advisor --advertise advisor:7411
  historian:
    <<: *service
    command: run --plant /etc/cutwin/plant.toml --data-dir /var/lib/cutwin --only historian --advertise historian:7411

  console:
    <<: *service
    command: console --plant /etc/cutwin/plant.toml --data-dir /var/lib/cutwin
    ports: ["${LISTEN:-127.0.0.1}:7410:7410"]

  shop:
    <<: *cutwin
    profiles: [shop]
    command: simulate --broker mqtt://mosquitto:1883 --username cutwin --password-file /run/secrets/broker
    secrets: [broker]

  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    user: mosquitto
    command:
      - sh
      - -c
      - >-
        umask 077 && touch /mosquitto/data/passwords &&
        mosquitto_passwd -b /mosquitto/data/passwords cutwin "$$(cat /run/secrets/broker)" &&
        exec mosquitto -c /mosquitto/config/plant.conf
    secrets: [broker, tls.crt, tls.key]
    volumes:
      - ../mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    ports: ["${LISTEN:-127.0.0.1}:8883:8883"]

  influxdb:
    image: influxdb:2.7
    restart: unless-stopped
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: cutwin
      DOCKER_INFLUXDB_INIT_BUCKET: cutwin
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD_FILE: /run/secrets/influxdb
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN_FILE: /run/secrets/influxdb
    secrets: [influxdb, influxdb-reader]
    volumes:
      - ../influxdb/version-2.sh:/docker-entrypoint-initdb.d/retention.sh:ro
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2

  grafana:
    image: grafana/grafana:13.2.3
    restart: unless-stopped
    depends_on: [influxdb]
    entrypoint: [sh, -c, 'INFLUX_TOKEN="grafana:$$(cat /run/secrets/influxdb-reader)" exec /run.sh']
    environment:
      INFLUX_URL: http://influxdb:8086
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana
    secrets: [influxdb-reader, grafana]
    volumes:
      - ../grafana:/etc/grafana/provisioning:ro
      - ../../dashboards:/usr/share/cutwin/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["${LISTEN:-127.0.0.1}:3000:3000"]

volumes: { state: {}, mosquitto: {}, influxdb: {}, influxdb-config: {}, grafana: {} }

secrets:
  cutwin: { file: local/secrets/cutwin }
  operator: { file: local/secrets/operator }
  supervisor: { file: local/secrets/supervisor }
  setter: { file: local/secrets/setter }
  broker: { file: local/secrets/broker }
  influxdb: { file: local/secrets/influxdb }
  influxdb-reader: { file: local/secrets/influxdb-reader }
  grafana: { file: local/secrets/grafana }
  ca.crt: { file: local/secrets/ca.crt }
  tls.crt: { file: local/secrets/tls.crt }
  tls.key: { file: local/secrets/tls.key }
