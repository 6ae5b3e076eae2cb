# Legajo with PostgreSQL and SeaweedFS on one machine. scripts/generate-env writes the secrets; see docs/operations.md.

x-legajo: &legajo
  build: .
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-s3-keys: &s3-keys
  AWS_ACCESS_KEY_ID: ${AWS_ACCESS_KEY_ID:?run scripts/generate-env}
  AWS_SECRET_ACCESS_KEY: ${AWS_SECRET_ACCESS_KEY:?run scripts/generate-env}

x-settings: &settings
  DATABASE_URL: postgres://legajo:${RESTRICTED_ROLE_PASSWORD:?run scripts/generate-env}@postgres:5432/legajo
  JWT_SECRET: ${JWT_SECRET:?run scripts/generate-env}
  DIAN_CERT_ENCRYPTION_KEY: ${DIAN_CERT_ENCRYPTION_KEY:?run scripts/generate-env}

services:
  legajo:
    <<: *legajo
    restart: unless-stopped
    # Covers a LEGAJO_DRAIN_SECONDS of up to 15.
    stop_grace_period: 30s
    # Any other setting of docs/configuration.md can go there.
    env_file: .env
    environment:
      <<: [*settings, *s3-keys]
      LEGAJO_LISTEN: 0.0.0.0:8080
      LEGAJO_ADMIN_PASSWORD: ${LEGAJO_ADMIN_PASSWORD:?run scripts/generate-env}
      LEGAJO_AUDIT_KEY: ${LEGAJO_AUDIT_KEY:?run scripts/generate-env}
      LEGAJO_METRICS_TOKEN: ${LEGAJO_METRICS_TOKEN:?run scripts/generate-env}
      S3_BUCKET: legajo
      S3_ENDPOINT: http://seaweedfs:8333
      # Hides the values in .env: the server must hold the restricted role alone.
      DATABASE_ADMIN_URL: ""
      POSTGRES_PASSWORD: ""
    # A tenant's backup spools its rows here, and they may not fit in memory.
    volumes: ["scratch:/tmp"]
    # Plain HTTP, for a TLS proxy on this machine.
    ports: ["127.0.0.1:8080:8080"]
    networks: [default, database, store]
    depends_on:
      migrate: { condition: service_completed_successfully }
      seaweedfs: { condition: service_healthy }

  # Brings the schema up to date, creates the restricted role, and ends.
  migrate:
    <<: *legajo
    command: [migrate]
    environment:
      <<: *settings
      DATABASE_ADMIN_URL: postgres://postgres:${POSTGRES_PASSWORD:?run scripts/generate-env}@postgres:5432/legajo
    healthcheck: { disable: true }
    networks: [database]
    depends_on:
      postgres: { condition: service_healthy }

  postgres:
    image: postgres:18-bookworm
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: postgres
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run scripts/generate-env}
      POSTGRES_DB: legajo
    volumes: ["database:/var/lib/postgresql"]
    networks: [database]
    healthcheck:
      # Over TCP, because the image first runs a server for its own set-up that has only a socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 5s
      start_period: 60s

  seaweedfs:
    image: chrislusf/seaweedfs:4.48
    restart: unless-stopped
    stop_grace_period: 30s
    command:
      - server
      - -dir=/data
      - -master.telemetry=false
      - -master.volumePreallocate=false
      # Room for 4 TiB, taken from the disk as it is needed.
      - -master.volumeSizeLimitMB=1024
      - -volume.max=4096
      # Only the S3 gateway asks for keys, so the other parts stay inside the container.
      - -ip=127.0.0.1
      - -ip.bind=127.0.0.1
      - -s3
      - -s3.ip.bind=0.0.0.0
      - -s3.iam=false
      - -s3.port.iceberg=0
    environment:
      <<: *s3-keys
      # Turns off a catalog service, as -s3.port.lance=0 would. Versions that lack it refuse the flag.
      S3_PORT_LANCE: "0"
    volumes: ["content:/data"]
    networks: [store]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]
      interval: 5s
      start_period: 60s

networks:
  database: { internal: true }
  store: { internal: true }

volumes:
  database:
  content:
  scratch:
