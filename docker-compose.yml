# The service on one machine. docs/runbook.md says how to start it.
x-indexledger: &indexledger
  build: .
  init: true
  environment:
    INDEXLEDGER_DB: postgresql://indexledger@postgres:5432/indexledger
    INDEXLEDGER_KAFKA_SERVERS: kafka:19092
    # Apart from the URL, where some characters would have to be escaped.
    PGPASSWORD: "${POSTGRES_PASSWORD:?choose a password for the database}"

services:
  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: INSIDE://0.0.0.0:19092,HOST://0.0.0.0:9092,CONTROLLER://kafka:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "3"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      # With no replica, only the disk keeps a record through a power cut.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 15s
      timeout: 15s
      start_period: 60s

  postgres:
    image: postgres:15-bookworm
    restart: unless-stopped
    user: postgres
    ports: ["127.0.0.1:5432:5432"]
    volumes: ["postgres:/var/lib/postgresql/data"]
    environment:
      POSTGRES_USER: indexledger
      POSTGRES_DB: indexledger
      POSTGRES_PASSWORD: "${POSTGRES_PASSWORD:?choose a password for the database}"
    healthcheck:
      test: [CMD, pg_isready, --dbname, "postgresql://indexledger@postgres:5432/indexledger"]
      interval: 5s
      start_period: 30s

  topics:
    <<: *indexledger
    command: [topics, create, --partitions, "3"]
    depends_on:
      kafka: {condition: service_healthy}

  worker:
    <<: *indexledger
    command: [consume, --host, 0.0.0.0, --port, "9464"]
    restart: unless-stopped
    stop_grace_period: 20s
    deploy: {replicas: 2}
    ports: ["127.0.0.1::9464"]
    depends_on:
      postgres: {condition: service_healthy}
      topics: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:9464/health')"]
      interval: 10s
      timeout: 5s
      start_period: 60s

  # It does not listen beyond loopback until the ledger has a token, and is started again until then.
  web:
    <<: *indexledger
    command: [serve, --host, 0.0.0.0, --port, "8000"]
    restart: unless-stopped
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      worker: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/health')"]
      interval: 10s
      timeout: 5s
      start_period: 30s

volumes:
  kafka:
  postgres:
