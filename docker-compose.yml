# One machine's deployment. docs/deploy.md names the three secrets that it needs.
# After a change to the services, `make generate` updates the files of Kubernetes and Prometheus.
name: skyledger

x-environment: &environment
  SKYLEDGER_DATABASE_URL: postgresql://skyledger:${POSTGRES_PASSWORD:?see docs/deploy.md}@postgres/skyledger
  SKYLEDGER_KAFKA__BOOTSTRAP_SERVERS: kafka:9092
  SKYLEDGER_METRICS__HOST: 0.0.0.0
  SKYLEDGER_FEEDS__STATE_FOLDER: /data/feeds

x-image: &image
  image: skyledger:local
  pull_policy: never
  user: "10001"
  volumes: ["data:/data", "cache:/cache", "./incoming:/incoming:ro"]

x-service: &service
  <<: *image
  environment: *environment
  restart: unless-stopped
  stop_grace_period: 45s
  depends_on:
    kafka: {condition: service_healthy}
    postgres: {condition: service_healthy}
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:9464/readyz')"]
    interval: 15s
    start_period: 3m

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:9092"]
      interval: 20s
      start_period: 1m

  postgres:
    image: postgres:15.14-bookworm
    user: postgres
    restart: unless-stopped
    environment:
      POSTGRES_USER: skyledger
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?see docs/deploy.md}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, skyledger]
      interval: 10s

  decay:
    <<: *service
    command: [serve, element-screen, reentry]

  correlation:
    <<: *service
    command: [serve, correlate]

  association:
    <<: *service
    command: [serve, pair-gate, cluster]

  radar:
    <<: *service
    command: [serve, radar-detect, radar-od]

  optical:
    <<: *service
    command: [serve, streak-detect, time-shift]

  catalogue:
    <<: *service
    command: [serve, catalogue, archive, notify]

  feeds:
    <<: *service
    command: [feeds]
    environment:
      <<: *environment
      SKYLEDGER_FEEDS__FOLDERS: '["/incoming"]'

  web:
    <<: *service
    build: {context: ., dockerfile: deploy/Dockerfile}
    command: [web]
    environment:
      <<: *environment
      SKYLEDGER_WEB__HOST: 0.0.0.0
      SKYLEDGER_WEB__TOKEN: ${WEB_TOKEN:?see docs/deploy.md}
    ports: ["127.0.0.1:8080:8080"]

  # Behind a profile, so that simulated objects never mix with real ones by accident.
  demo:
    <<: *image
    profiles: [demo]
    command: [simulate, sky, --out, /data/feeds/inbox]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9090/-/ready"]
      interval: 15s

  grafana:
    image: grafana/grafana:12.1.1
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?see docs/deploy.md}
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]
      interval: 15s

volumes: {cache: {}, data: {}, grafana: {}, kafka: {}, postgres: {}, prometheus: {}}
