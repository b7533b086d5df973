# SOJOURN_API_KEYS=some-long-secret docker compose up --scale worker=4
# With no keys the gateway refuses to start, unless SOJOURN_ALLOW_OPEN=true.

x-sojourn: &sojourn
  build: .
  init: true
  restart: unless-stopped
  # Longer than SOJOURN_DRAIN_SECONDS, so that running jobs can finish.
  stop_grace_period: 40s
  depends_on:
    redis:
      condition: service_healthy

# Limits are the same for the gateway and the workers. Add others here.
x-settings: &settings
  SOJOURN_REDIS_URL: redis://redis:6379/0
  SOJOURN_MAX_JOB_SECONDS: ${SOJOURN_MAX_JOB_SECONDS:-}
  SOJOURN_MAX_MEMORY_MB: ${SOJOURN_MAX_MEMORY_MB:-}

services:
  gateway:
    <<: *sojourn
    command: ["serve", "--workers", "0"]
    environment:
      <<: *settings
      SOJOURN_API_KEYS: ${SOJOURN_API_KEYS:-}
      SOJOURN_ALLOW_OPEN: ${SOJOURN_ALLOW_OPEN:-false}
    ports:
      - "${SOJOURN_PORT:-8000}:8000"
    networks: [default, jobs]

  worker:
    <<: *sojourn
    command: ["worker", "--workers", "1"]
    environment: *settings
    # A worker has no port to ask. Its supervisor replaces whatever dies.
    healthcheck:
      disable: true
    networks: [jobs]

  # Not published, and on a network with no way in or out.
  redis:
    image: redis:7.4-alpine
    command:
      ["redis-server", "--appendonly", "yes", "--save", "", "--maxmemory", "1gb",
       "--maxmemory-policy", "volatile-lru"]
    restart: unless-stopped
    volumes:
      - jobs:/data
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 2s
      retries: 30
    networks: [jobs]

networks:
  jobs:
    internal: true

volumes:
  jobs:
