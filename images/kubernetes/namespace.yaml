apiVersion: v1
kind: Namespace
metadata:
  name: sentinit
  labels:
    # For the node agent. The hub alone would pass as restricted.
    pod-security.kubernetes.io/enforce: privileged
