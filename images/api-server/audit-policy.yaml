# What the hub needs of an audit log. In a policy of your own, put these before the broader rules.
apiVersion: audit.k8s.io/v1
kind: Policy
rules:
  - level: Metadata
    resources:
      - group: ""
        resources: [pods/exec, pods/ephemeralcontainers]
  # `kubectl debug node/NAME` creates a pod.
  - level: Metadata
    verbs: [create]
    resources:
      - group: ""
        resources: [pods]
