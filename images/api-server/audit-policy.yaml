# What the hub needs of an audit log. The first rule that matches counts, so in a policy of your own,
# add the rules for pods only where it logs less.
apiVersion: audit.k8s.io/v1
kind: Policy
rules:
  # At a higher level, the log would hold the webhook's secret path. Put this one first.
  - level: Metadata
    verbs: [create, update, patch]
    resources:
      - group: admissionregistration.k8s.io
        resources: [mutatingwebhookconfigurations]
        resourceNames: [zz-sentinit]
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
