# Serves the flights example. docs/deployment.md shows how to serve your own data.
services:
  gadwall:
    build:
      context: .
      target: flights
    environment:
      GADWALL_ADMIN_SECRET: ${GADWALL_ADMIN_SECRET:?Set it to a long random text}
      GADWALL_DB: /data/gadwall.duckdb
    volumes: ["data:/data"]
    # There is no TLS, so the port is published to this machine only, for a reverse proxy to use.
    ports: ["127.0.0.1:4000:4000"]
    init: true
    restart: unless-stopped

volumes:
  data:
