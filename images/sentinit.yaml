# All of sentinit, for `kubectl apply -f`. docs/kubernetes.md explains it.
#
# `make manifest` generates this file from images/chart. Change the chart, and not this.
apiVersion: v1
kind: Namespace
metadata:
  name: sentinit
  labels:
    # Deleting the namespace would delete the volume with the audit trail.
    app.kubernetes.io/component: record
    # For the node agent. The hub alone would pass as restricted.
    pod-security.kubernetes.io/enforce: privileged
  annotations:
    argocd.argoproj.io/sync-options: Delete=false,Prune=false
    kustomize.toolkit.fluxcd.io/prune: disabled
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: sentinit-hub
  namespace: sentinit
  labels: {app.kubernetes.io/component: record}
  annotations:
    # It holds the audit trail, which must outlive the install.
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Delete=false,Prune=false
    kustomize.toolkit.fluxcd.io/prune: disabled
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 10Gi}
---
# docs/security.md says what each of these rights would give a thief.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: sentinit-hub
  namespace: sentinit
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: sentinit-agent
  namespace: sentinit
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: sentinit-hub
rules:
  # To learn whose a token is.
  - apiGroups: [authentication.k8s.io]
    resources: [tokenreviews]
    verbs: [create]
  # For `doctor` to find a node that has no agent.
  - apiGroups: [""]
    resources: [nodes]
    verbs: [list]
  # To keep its CA and secret path in its own webhook.
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations]
    resourceNames: [zz-sentinit]
    verbs: [get, watch, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: sentinit-hub
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: sentinit-hub}
subjects:
  - {kind: ServiceAccount, name: sentinit-hub, namespace: sentinit}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: sentinit-hub
  namespace: sentinit
rules:
  # To publish its CA, and for the dry run that checks its webhook.
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [sentinit-hub-ca]
    verbs: [get, watch, patch]
  # To learn which node an agent's pod is on. The pods' names are not known beforehand.
  - apiGroups: [""]
    resources: [pods]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: sentinit-hub
  namespace: sentinit
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: sentinit-hub}
subjects:
  - {kind: ServiceAccount, name: sentinit-hub, namespace: sentinit}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: sentinit-agent
  namespace: sentinit
rules:
  # To know the hub by its CA.
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [sentinit-hub-ca]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: sentinit-agent
  namespace: sentinit
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: sentinit-agent}
subjects:
  - {kind: ServiceAccount, name: sentinit-agent, namespace: sentinit}
---
# The hub adds its CA, its secret path and, where the cluster has them, matchConditions. They are
# not here, so applying this again leaves them alone.
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  # Webhooks run in the order of these names, and the agent reads the id that was added last.
  name: zz-sentinit
  annotations:
    # Without this, AKS rewrites each namespaceSelector.
    admissions.enforcer/disabled: "true"
webhooks:
  - name: exec.sentinit.internal
    admissionReviewVersions: [v1]
    clientConfig:
      service: {namespace: sentinit, name: sentinit-hub, port: 443}
    rules:
      - operations: [CONNECT]
        apiGroups: [""]
        apiVersions: [v1]
        resources: [pods/exec]
        scope: Namespaced
      - operations: [UPDATE]
        apiGroups: [""]
        apiVersions: [v1]
        resources: [pods/ephemeralcontainers]
        scope: Namespaced
    namespaceSelector:
      matchLabels: {sentinit/exec-audit: enabled}
    sideEffects: NoneOnDryRun
    reinvocationPolicy: Never
    failurePolicy: Ignore
    timeoutSeconds: 3

  # This one always fails open, so that pods can be created while the hub is down.
  - name: node-debug.sentinit.internal
    admissionReviewVersions: [v1]
    clientConfig:
      service: {namespace: sentinit, name: sentinit-hub, port: 443}
    rules:
      - operations: [CREATE]
        apiGroups: [""]
        apiVersions: [v1]
        resources: [pods]
        scope: Namespaced
    namespaceSelector:
      matchLabels: {sentinit/exec-audit: enabled}
    sideEffects: NoneOnDryRun
    reinvocationPolicy: Never
    failurePolicy: Ignore
    timeoutSeconds: 3

  # Only the hub's own dry run has this label. It fails closed, so that the hub is told the cause.
  - name: self-check.sentinit.internal
    admissionReviewVersions: [v1]
    clientConfig:
      service: {namespace: sentinit, name: sentinit-hub, port: 443, path: /v1/self-check}
    rules:
      - operations: [UPDATE]
        apiGroups: [""]
        apiVersions: [v1]
        resources: [configmaps]
        scope: Namespaced
    objectSelector:
      matchLabels: {sentinit/self-check: asked}
    sideEffects: None
    reinvocationPolicy: Never
    failurePolicy: Fail
    timeoutSeconds: 3
---
# The hub fills it in. It has no `data` here, so applying it again leaves the CA alone.
apiVersion: v1
kind: ConfigMap
metadata:
  name: sentinit-hub-ca
  namespace: sentinit
---
apiVersion: v1
kind: Service
metadata:
  name: sentinit-hub
  namespace: sentinit
spec:
  selector: {app.kubernetes.io/name: sentinit-hub}
  ports:
    - {name: https, port: 8443, targetPort: https, protocol: TCP}
    - {name: webhook, port: 443, targetPort: webhook, protocol: TCP}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sentinit-hub
  namespace: sentinit
spec:
  # A data folder serves one hub at a time.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: sentinit-hub}
  template:
    metadata:
      labels: {app.kubernetes.io/name: sentinit-hub}
    spec:
      serviceAccountName: sentinit-hub
      automountServiceAccountToken: false
      enableServiceLinks: false
      nodeSelector:
        kubernetes.io/os: linux
      securityContext:
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: hub
          image: sentinit-hub:0.1.0
          args:
            - serve
            - --data=/var/lib/sentinit-hub
            - --listen=0.0.0.0:8443
            - --webhook-listen=0.0.0.0:10250
            - --name=sentinit-hub.sentinit.svc
            - "--retention=400d"
            - "--max-size=8G"
            - --ca-config-map=sentinit/sentinit-hub-ca
            - --node-agents=sentinit/sentinit-agent
            - --manage-webhook=zz-sentinit
          ports:
            - {name: https, containerPort: 8443, protocol: TCP}
            # The firewall of a private GKE control plane lets it reach only 443 and 10250.
            - {name: webhook, containerPort: 10250, protocol: TCP}
          # Each second that a new hub is not ready, exec sessions go unnamed.
          readinessProbe:
            httpGet: {scheme: HTTPS, port: https, path: /healthz}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 15
          resources:
            limits:
              memory: 512Mi
            requests:
              cpu: 100m
              memory: 128Mi
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            runAsGroup: 65532
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/sentinit-hub}
            - {name: tmp, mountPath: /tmp}
            - name: api-access
              mountPath: /var/run/secrets/kubernetes.io/serviceaccount
              readOnly: true
      volumes:
        - name: data
          persistentVolumeClaim:
            claimName: "sentinit-hub"
        - name: tmp
          emptyDir: {}
        - name: api-access
          projected:
            sources:
              - serviceAccountToken: {path: token, expirationSeconds: 3600}
              - configMap: {name: kube-root-ca.crt}
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: sentinit-agent
  namespace: sentinit
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: sentinit-agent}
  template:
    metadata:
      labels: {app.kubernetes.io/name: sentinit-agent}
    spec:
      serviceAccountName: sentinit-agent
      automountServiceAccountToken: false
      enableServiceLinks: false
      hostPID: true
      nodeSelector:
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
            - matchExpressions:
              - key: eks.amazonaws.com/compute-type
                operator: NotIn
                values:
                - fargate
      securityContext:
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: agent
          image: sentinit:0.1.0
          args:
            - --agent=required
            - --scope=node
            - --api-url=https://sentinit-hub.sentinit.svc:8443
            - --service-account-token-file=/var/run/secrets/sentinit/token
            - --ca-config-map=sentinit/sentinit-hub-ca
            - --tls-cache
            - --metrics-listen=0.0.0.0:9464
          env:
            - name: SENTINIT_NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
          ports:
            - {name: metrics, containerPort: 9464, protocol: TCP}
          # No liveness probe: the init replaces a hung agent, and keeps its events while it does.
          readinessProbe:
            httpGet: {port: metrics, path: /readyz}
            periodSeconds: 2
            failureThreshold: 15
          resources:
            limits:
              memory: 256Mi
            requests:
              cpu: 20m
              memory: 64Mi
          securityContext:
            # The kubelet's log folder, which names the pods, may be closed to other users.
            runAsUser: 0
            runAsGroup: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL], add: [BPF, PERFMON]}
          volumeMounts:
            - {name: cache, mountPath: /run/sentinit}
            - {name: pod-logs, mountPath: /var/log/pods, readOnly: true}
            - {name: hub-access, mountPath: /var/run/secrets/sentinit, readOnly: true}
            - name: api-access
              mountPath: /var/run/secrets/kubernetes.io/serviceaccount
              readOnly: true
      volumes:
        - name: cache
          emptyDir: {medium: Memory, sizeLimit: 1Mi}
        - name: pod-logs
          hostPath: {path: /var/log/pods, type: Directory}
        - name: hub-access
          projected:
            sources:
              - serviceAccountToken: {path: token, audience: sentinit-hub, expirationSeconds: 600}
        - name: api-access
          projected:
            sources:
              - serviceAccountToken: {path: token, expirationSeconds: 3600}
              - configMap: {name: kube-root-ca.crt}
