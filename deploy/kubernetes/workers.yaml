# Headless: the name resolves to every ready worker, so the master needs one entry.
apiVersion: v1
kind: Service
metadata:
  name: sgpd-worker
  namespace: sgpd
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: sgpd-worker }
  ports:
    - { name: grpc, port: 50051 }
    - { name: metrics, port: 9090 }
---
# A job spares one worker by default.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: sgpd-worker
  namespace: sgpd
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: sgpd-worker }
---
# A StatefulSet for each worker: the pods of one would all mount the same Secret, and every node
# would hold every key. The others are the first with another number.
apiVersion: v1
kind: List
items:
  - &worker
    apiVersion: apps/v1
    kind: StatefulSet
    metadata: { name: sgpd-worker-0, namespace: sgpd }
    spec: &set
      selector:
        matchLabels: &labels0 { app.kubernetes.io/name: sgpd-worker, app.kubernetes.io/instance: "0" }
      serviceName: sgpd-worker
      # A second replica would have the same key, and so count as the same worker.
      replicas: 1
      # Otherwise a change to this file would restart all workers at once.
      updateStrategy: { type: OnDelete }
      volumeClaimTemplates:
        - metadata: { name: store }
          spec:
            accessModes: [ReadWriteOnce]
            resources:
              requests: { storage: 10Gi }
      template:
        metadata: { labels: *labels0 }
        spec: &pod
          automountServiceAccountToken: false
          enableServiceLinks: false
          # Longer than the worker's drain.
          terminationGracePeriodSeconds: 30
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            runAsGroup: 65532
            fsGroup: 65532
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile: { type: RuntimeDefault }
          # Workers on one node fail together and count as colluding.
          affinity:
            podAntiAffinity:
              requiredDuringSchedulingIgnoredDuringExecution:
                - topologyKey: kubernetes.io/hostname
                  labelSelector:
                    matchLabels: { app.kubernetes.io/name: sgpd-worker }
          topologySpreadConstraints:
            - topologyKey: topology.kubernetes.io/zone
              maxSkew: 1
              whenUnsatisfiable: ScheduleAnyway
              labelSelector:
                matchLabels: { app.kubernetes.io/name: sgpd-worker }
          containers:
            - name: worker
              image: registry.invalid/sgpd:0.1.0
              command: [sgpd-worker]
              env:
                - { name: SGPD_LISTEN, value: "0.0.0.0:50051" }
                - { name: SGPD_METRICS, value: "0.0.0.0:9090" }
                - { name: SGPD_TLS_DIR, value: /tls }
                - { name: SGPD_STORE_DIR, value: /store/shares }
                - { name: SGPD_LOG_FORMAT, value: json }
              ports:
                - { name: grpc, containerPort: 50051 }
                - { name: metrics, containerPort: 9090 }
              # An expired certificate fails this probe alone, since a restart would not help.
              readinessProbe:
                httpGet: { path: /readyz, port: metrics }
                periodSeconds: 5
                timeoutSeconds: 3
              livenessProbe:
                httpGet: { path: /healthz, port: metrics }
                periodSeconds: 10
                timeoutSeconds: 5
                failureThreshold: 6
              # The worker's threads and --max-memory follow these limits.
              resources:
                requests: { cpu: "2", memory: 2Gi }
                limits: { cpu: "2", memory: 2Gi }
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: { drop: [ALL] }
              # The whole Secret, since a file mounted by subPath never sees a renewal.
              volumeMounts:
                - { name: tls, readOnly: true, mountPath: /tls }
                - { name: store, mountPath: /store }
          # 288 is mode 0440.
          volumes: [{ name: tls, secret: { secretName: sgpd-worker-0-tls, defaultMode: 288 } }]

  - <<: *worker
    metadata: { name: sgpd-worker-1, namespace: sgpd }
    spec:
      <<: *set
      selector:
        matchLabels: &labels1 { app.kubernetes.io/name: sgpd-worker, app.kubernetes.io/instance: "1" }
      template:
        metadata: { labels: *labels1 }
        spec:
          <<: *pod
          volumes: [{ name: tls, secret: { secretName: sgpd-worker-1-tls, defaultMode: 288 } }]

  - <<: *worker
    metadata: { name: sgpd-worker-2, namespace: sgpd }
    spec:
      <<: *set
      selector:
        matchLabels: &labels2 { app.kubernetes.io/name: sgpd-worker, app.kubernetes.io/instance: "2" }
      template:
        metadata: { labels: *labels2 }
        spec:
          <<: *pod
          volumes: [{ name: tls, secret: { secretName: sgpd-worker-2-tls, defaultMode: 288 } }]

  - <<: *worker
    metadata: { name: sgpd-worker-3, namespace: sgpd }
    spec:
      <<: *set
      selector:
        matchLabels: &labels3 { app.kubernetes.io/name: sgpd-worker, app.kubernetes.io/instance: "3" }
      template:
        metadata: { labels: *labels3 }
        spec:
          <<: *pod
          volumes: [{ name: tls, secret: { secretName: sgpd-worker-3-tls, defaultMode: 288 } }]

  - <<: *worker
    metadata: { name: sgpd-worker-4, namespace: sgpd }
    spec:
      <<: *set
      selector:
        matchLabels: &labels4 { app.kubernetes.io/name: sgpd-worker, app.kubernetes.io/instance: "4" }
      template:
        metadata: { labels: *labels4 }
        spec:
          <<: *pod
          volumes: [{ name: tls, secret: { secretName: sgpd-worker-4-tls, defaultMode: 288 } }]

  - <<: *worker
    metadata: { name: sgpd-worker-5, namespace: sgpd }
    spec:
      <<: *set
      selector:
        matchLabels: &labels5 { app.kubernetes.io/name: sgpd-worker, app.kubernetes.io/instance: "5" }
      template:
        metadata: { labels: *labels5 }
        spec:
          <<: *pod
          volumes: [{ name: tls, secret: { secretName: sgpd-worker-5-tls, defaultMode: 288 } }]
