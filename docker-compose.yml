# PRSTREAM_API_KEYS=$(openssl rand -hex 24) docker compose up
# With --profile prometheus and just one key, it also runs the services of docs/guides/prometheus.md.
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

  watch:
    profiles: [prometheus]
    build:
      context: .
      dockerfile: service/Dockerfile
    command: [watch, --config, /etc/prstream/watch.toml]
    environment:
      PRSTREAM_URL: http://prstream:8000
      PRSTREAM_API_KEY: ${PRSTREAM_API_KEYS}
    volumes:
      - ./service/watch.toml:/etc/prstream/watch.toml:ro
    healthcheck:
      disable: true # the image's own is for the service
    depends_on: [prstream, prometheus]
    restart: unless-stopped

  prometheus:
    profiles: [prometheus]
    image: prom/prometheus:v2.53.4
    secrets: [prstream-key]
    volumes:
      - ./service/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./service/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus-data:/prometheus
    ports:
      - "127.0.0.1:9090:9090"
    restart: unless-stopped

  alertmanager:
    profiles: [prometheus]
    image: prom/alertmanager:v0.28.1
    volumes:
      - ./service/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager-data:/alertmanager
    ports:
      - "127.0.0.1:9093:9093"
    restart: unless-stopped

  grafana:
    profiles: [prometheus]
    image: grafana/grafana:11.6.0
    environment: # anyone on this machine may look, and nobody may log in
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/prstream/dashboard.json
    volumes:
      - ./service/grafana/datasources.yml:/etc/grafana/provisioning/datasources/prstream.yml:ro
      - ./service/grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/prstream.yml:ro
      - ./service/grafana/dashboard.json:/etc/prstream/dashboard.json:ro
    ports:
      - "127.0.0.1:3000:3000"
    restart: unless-stopped

secrets:
  prstream-key:
    environment: PRSTREAM_API_KEYS

volumes:
  redis-data:
  prometheus-data:
  alertmanager-data:
