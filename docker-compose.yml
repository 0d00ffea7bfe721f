# Serves the flights example. For your own files, remove `target` and add:
#   volumes: ["./data:/data:ro"]
services:
  gadwall:
    build:
      context: .
      target: flights
    # The API has no authentication, so it is published to this machine only.
    ports: ["127.0.0.1:4000:4000"]
    init: true
