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
# A StatefulSet, because a pod's stable name selects its key.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: sgpd-worker
  namespace: sgpd
spec:
  serviceName: sgpd-worker
  replicas: 6
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: sgpd-worker }
  template:
    metadata:
      labels: { app.kubernetes.io/name: sgpd-worker }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Longer than the worker's drain.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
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
            - { name: SGPD_LOG_FORMAT, value: json }
            - name: POD
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: metrics, containerPort: 9090 }
          readinessProbe:
            httpGet: { path: /healthz, port: metrics }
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
          # Single files, so that the container sees no other worker's key.
          volumeMounts:
            - { name: tls, readOnly: true, mountPath: /tls/ca.pem, subPath: ca.pem }
            - { name: tls, readOnly: true, mountPath: /tls/cert.pem, subPathExpr: $(POD).cert.pem }
            - { name: tls, readOnly: true, mountPath: /tls/key.pem, subPathExpr: $(POD).key.pem }
      volumes:
        - name: tls
          secret: { secretName: sgpd-worker-tls, defaultMode: 288 } # 0440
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
