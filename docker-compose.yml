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
  environment: &stored { SGPD_STORE_DIR: /store/shares }
  stop_grace_period: 30s
  depends_on:
    certs: { condition: service_completed_successfully }

services:
  # Renews the certificates, issues the keys that are missing, and puts each in a volume that only
  # its owner mounts. It alone builds the image, which all services share.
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
        if [ -d /authority/ca ]; then sgpd-master certs --out /authority --renew; fi
        sgpd-master certs --out /authority --workers worker1,worker2,worker3,worker4,worker5,straggler,pool
        cd /keys
        for name in *; do
          for file in ca.pem cert.pem key.pem; do
            install -m 0440 /authority/$$name/$$file $$name/.partial
            mv -f $$name/.partial $$name/$$file
          done
        done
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

  worker1: { <<: *worker, volumes: ["worker1:/tls:ro", "worker1-store:/store"] }
  worker2: { <<: *worker, volumes: ["worker2:/tls:ro", "worker2-store:/store"] }
  worker3: { <<: *worker, volumes: ["worker3:/tls:ro", "worker3-store:/store"] }
  worker4: { <<: *worker, volumes: ["worker4:/tls:ro", "worker4-store:/store"] }
  worker5: { <<: *worker, volumes: ["worker5:/tls:ro", "worker5-store:/store"] }
  straggler:
    <<: *worker
    volumes: ["straggler:/tls:ro", "straggler-store:/store"]
    environment: { <<: *stored, SGPD_DELAY: 10s }

  # Replicas under one name and one key, with no folder for stored shares. Started only on request.
  pool:
    <<: *worker
    profiles: [pool]
    environment: {}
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
  worker1-store:
  worker2-store:
  worker3-store:
  worker4-store:
  worker5-store:
  straggler-store:
