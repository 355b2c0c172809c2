image:
  # Where you pushed `sentinit` and `sentinit-hub`, such as registry.example.com/tools.
  registry: ""
  # The default is the chart's appVersion.
  tag: ""
  # Names of Secrets in the release's namespace.
  pullSecrets: []

hub:
  # What was received longer ago is deleted. A yearly audit needs twelve months, and some slack.
  retention: 400d
  # At this size the hub takes no more events, and agents hold them. Keep it below storage.size.
  maxSize: 8G
  storage:
    size: 10Gi
    # The default is the cluster's default class.
    className: ""
    # Use this PersistentVolumeClaim, and make none.
    existingClaim: ""
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 512Mi}
  nodeSelector: {kubernetes.io/os: linux}
  tolerations: []
  # More options for `sentinit-hub serve`.
  extraArgs: []

agent:
  resources:
    requests: {cpu: 20m, memory: 64Mi}
    limits: {memory: 256Mi}
  nodeSelector: {kubernetes.io/os: linux}
  tolerations:
    - operator: Exists
  # A pod for a Fargate node would be pending for ever, and no rollout would finish.
  affinity:
    nodeAffinity:
      requiredDuringSchedulingIgnoredDuringExecution:
        nodeSelectorTerms:
          - matchExpressions:
              - {key: eks.amazonaws.com/compute-type, operator: NotIn, values: [fargate]}
  priorityClassName: ""
  seccompProfile: {type: RuntimeDefault}
  # More options for the agent.
  extraArgs: []

# Service accounts, each as NAMESPACE/NAME, whose pods may enrol an agent of their own.
podAgents: []

webhook:
  # With false, the hub has no right to any webhook configuration, and you install one yourself.
  managed: true
  # Refuse exec and ephemeral containers in labelled namespaces while the hub cannot be reached.
  failClosed: false
  # If any are given, a NetworkPolicy lets only these networks reach the webhook's port.
  allowedCidrs: []

# A credential that the API server must show, in place of the secret path.
apiServer:
  # A Secret whose key `token` holds a bearer token.
  tokenSecret: ""
  # A Secret whose key `ca.crt` holds the CA of a client certificate, and that certificate's name.
  caSecret: ""
  commonName: kube-apiserver
