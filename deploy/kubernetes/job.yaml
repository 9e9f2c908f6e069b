# Multiplies the example. For your own files, mount a volume at /data and write the product there
# with -o: without it, the product goes to the pod's log.
apiVersion: batch/v1
kind: Job
metadata:
  name: sgpd-multiply
  namespace: sgpd
spec:
  backoffLimit: 2
  activeDeadlineSeconds: 3600
  ttlSecondsAfterFinished: 3600
  # Bad usage or input does not get better with a retry. Missing workers, which exit 3, may.
  podFailurePolicy:
    rules:
      - action: FailJob
        onExitCodes: { operator: In, values: [2] }
  template:
    metadata:
      labels: { app.kubernetes.io/name: sgpd-master }
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: master
          image: registry.invalid/sgpd:0.1.0
          command: [sgpd-master]
          args: [multiply, /examples/orders.csv, /examples/prices.csv]
          env:
            - { name: SGPD_WORKERS, value: "sgpd-worker:50051" }
            - { name: SGPD_TLS_DIR, value: /tls }
            - { name: SGPD_COLLUDING, value: "1" }
            - { name: SGPD_CONNECT_TIMEOUT, value: 30s }
            - { name: SGPD_MAX_MEMORY, value: 3GiB }
          resources:
            requests: { cpu: "1", memory: 4Gi }
            limits: { cpu: "2", memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tls, readOnly: true, mountPath: /tls }
      volumes:
        - name: tls
          secret: { secretName: sgpd-master-tls, defaultMode: 288 } # 0440
