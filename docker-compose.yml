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

  # Two gateways on a Citus cluster and an S3 store, for trying it on one machine. See docs/postgres.md.
  #   docker compose --profile cluster up gateway1 gateway2
  gateway1: &gateway
    profiles: [cluster]
    build:
      context: .
      target: flights
    environment:
      GADWALL_ADMIN_SECRET: ${GADWALL_ADMIN_SECRET}
      GADWALL_DB: postgres://postgres@coordinator/postgres
      PGPASSWORD: ${GADWALL_ADMIN_SECRET}
      GADWALL_ARTIFACTS: s3://gadwall/artifacts
      AWS_ENDPOINT_URL_S3: http://s3:7070
      AWS_ACCESS_KEY_ID: gadwall
      AWS_SECRET_ACCESS_KEY: ${GADWALL_ADMIN_SECRET}
    depends_on:
      add-workers: { condition: service_completed_successfully }
      s3: { condition: service_started }
    ports: ["127.0.0.1:4001:4000"]
    init: true
    restart: unless-stopped

  gateway2:
    <<: *gateway
    ports: ["127.0.0.1:4002:4000"]

  coordinator: &node
    profiles: [cluster]
    image: citusdata/citus:13.2
    # The nodes reach each other with PGPASSWORD.
    environment:
      POSTGRES_PASSWORD: ${GADWALL_ADMIN_SECRET}
      PGPASSWORD: ${GADWALL_ADMIN_SECRET}
    volumes: ["coordinator:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, postgres]
      interval: 2s
      retries: 60
    restart: unless-stopped

  worker1:
    <<: *node
    volumes: ["worker1:/var/lib/postgresql/data"]

  worker2:
    <<: *node
    volumes: ["worker2:/var/lib/postgresql/data"]

  add-workers:
    profiles: [cluster]
    image: citusdata/citus:13.2
    environment:
      PGPASSWORD: ${GADWALL_ADMIN_SECRET}
    entrypoint: [psql, --host, coordinator, --username, postgres, --set, ON_ERROR_STOP=1]
    command:
      - --command=SELECT citus_set_coordinator_host('coordinator', 5432)
      - --command=SELECT citus_add_node('worker1', 5432)
      - --command=SELECT citus_add_node('worker2', 5432)
    depends_on:
      coordinator: { condition: service_healthy }
      worker1: { condition: service_healthy }
      worker2: { condition: service_healthy }

  s3:
    profiles: [cluster]
    image: versity/versitygw:v1.0.14
    environment:
      ROOT_ACCESS_KEY: gadwall
      ROOT_SECRET_KEY: ${GADWALL_ADMIN_SECRET}
    # Each folder in /buckets is a bucket.
    command: [posix, /buckets]
    volumes: ["s3:/buckets/gadwall"]
    restart: unless-stopped

volumes:
  data:
  coordinator:
  worker1:
  worker2:
  s3:
