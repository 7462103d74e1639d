# Put COVBAND_API_KEYS and REDIS_PASSWORD in a file named .env, then:
#   docker compose up --build --detach --scale worker=4
name: covband

x-covband: &covband
  build: .
  env_file: [{path: .env, required: false}]
  restart: unless-stopped
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  # Longer than drain_seconds, so that running jobs can finish.
  stop_grace_period: 40s
  depends_on:
    redis:
      condition: service_healthy

services:
  gateway:
    <<: *covband
    command: [gateway]
    environment:
      COVBAND_REDIS_URL: redis://:${REDIS_PASSWORD:?make one with openssl rand -hex 24}@redis:6379/0
      COVBAND_API_KEYS: ${COVBAND_API_KEYS:?give NAME:SECRET, with a secret from openssl rand -hex 24}
      COVBAND_PORT: "8000"
    ports: ["8000:8000"]

  worker:
    <<: *covband
    command: [worker]
    environment:
      COVBAND_REDIS_URL: redis://:${REDIS_PASSWORD}@redis:6379/0
      COVBAND_WORKERS: "${COVBAND_WORKERS:-1}"
      # Only the gateway checks keys and sends callbacks, so a worker does not get their secrets.
      COVBAND_API_KEYS: ""
      COVBAND_CALLBACK_HOSTS: ""
      COVBAND_CALLBACK_SECRET: ""
    # A worker has no port to probe. Its supervisor replaces it, and the gateway's /readyz shows it.
    healthcheck:
      disable: true

  redis:
    image: redis:7.4
    restart: unless-stopped
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory
      - 4gb
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${REDIS_PASSWORD}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    volumes: [jobs:/data]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      start_period: 60s

volumes:
  jobs:
