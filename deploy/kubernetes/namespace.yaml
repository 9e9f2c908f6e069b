apiVersion: v1
kind: Namespace
metadata:
  name: sgpd
  labels:
    pod-security.kubernetes.io/enforce: restricted
