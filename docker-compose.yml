# PRSTREAM_API_KEYS=$(openssl rand -hex 24) docker compose up
services:
  prstream:
    build:
      context: .
      dockerfile: service/Dockerfile
    environment:
      PRSTREAM_REDIS_URL: redis://redis:6379
      PRSTREAM_API_KEYS: ${PRSTREAM_API_KEYS:?set it to one or more secret keys, comma-separated}
      PRSTREAM_READ_KEYS: ${PRSTREAM_READ_KEYS:-}
      PRSTREAM_WORKERS: ${PRSTREAM_WORKERS:-2}
    ports:
      - "127.0.0.1:8000:8000"
    depends_on:
      redis:
        condition: service_healthy
    stop_grace_period: 35s
    restart: unless-stopped

  redis:
    image: redis:7.4-alpine
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --aof-load-truncated, "no", --save, "", --maxmemory-policy, noeviction]
    volumes:
      - redis-data:/data
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 2s
      retries: 60
    restart: unless-stopped

volumes:
  redis-data:
