# `docker compose up` multiplies the example on six workers, one of them slow, over mutual TLS.
# See docs/deployment.md. Workers on one machine add no privacy.

x-common: &common
  image: ${SGPD_IMAGE:-sgpd:local}
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-worker: &worker
  <<: *common
  command: sgpd-worker --tls-dir /tls
  stop_grace_period: 30s
  depends_on:
    certs: { condition: service_completed_successfully }

services:
  # Issues the keys that are missing, and puts each in a volume that only its owner mounts.
  # It alone builds the image, which all services share.
  certs:
    <<: *common
    build:
      context: .
      args: [RUST_IMAGE, RUNTIME_IMAGE, PROFILE]
    # Root owns new volumes. The group lets the other services read their keys.
    user: "0:65532"
    network_mode: none
    command:
      - sh
      - -ec
      - |
        sgpd-master certs --out /authority --workers worker1,worker2,worker3,worker4,worker5,straggler,pool
        cd /keys
        for name in *; do install -C -m 0440 /authority/$$name/*.pem $$name; done
    volumes:
      - authority:/authority
      - master:/keys/master
      - worker1:/keys/worker1
      - worker2:/keys/worker2
      - worker3:/keys/worker3
      - worker4:/keys/worker4
      - worker5:/keys/worker5
      - straggler:/keys/straggler
      - pool:/keys/pool

  worker1: { <<: *worker, volumes: ["worker1:/tls:ro"] }
  worker2: { <<: *worker, volumes: ["worker2:/tls:ro"] }
  worker3: { <<: *worker, volumes: ["worker3:/tls:ro"] }
  worker4: { <<: *worker, volumes: ["worker4:/tls:ro"] }
  worker5: { <<: *worker, volumes: ["worker5:/tls:ro"] }
  straggler:
    <<: *worker
    volumes: ["straggler:/tls:ro"]
    environment: { SGPD_DELAY: 10s }

  # Replicas under one name and one key. Started only on request.
  pool:
    <<: *worker
    profiles: [pool]
    volumes: ["pool:/tls:ro"]

  master:
    <<: *common
    entrypoint: [sgpd-master]
    command: multiply /examples/orders.csv /examples/prices.csv
    environment:
      SGPD_WORKERS: worker1:50051,worker2:50051,worker3:50051,worker4:50051,worker5:50051,straggler:50051
      SGPD_TLS_DIR: /tls
      SGPD_CONNECT_TIMEOUT: 15s
    # Keeps the key readable under any `--user`.
    group_add: ["65532"]
    volumes: ["master:/tls:ro"]
    depends_on: [worker1, worker2, worker3, worker4, worker5, straggler]

networks:
  # No route out of the cluster.
  default: { internal: true }

volumes:
  authority:
  master:
  worker1:
  worker2:
  worker3:
  worker4:
  worker5:
  straggler:
  pool:
