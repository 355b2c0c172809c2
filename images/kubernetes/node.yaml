# The agent never calls the API server, so it has no service account token and no RBAC.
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
      automountServiceAccountToken: false
      enableServiceLinks: false
      hostPID: true
      nodeSelector: {kubernetes.io/os: linux}
      tolerations:
        - operator: Exists
      securityContext:
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: agent
          image: sentinit
          args: [--agent=required, --scope=node, --tls-cache, "--metrics-listen=0.0.0.0:9464"]
          env:
            - {name: SENTINIT_API_URL, value: "https://sentinit-hub.sentinit.svc:8443"}
            - {name: SENTINIT_TENANT_ID, value: default}
            - {name: SENTINIT_ENROLL_TOKEN_FILE, value: /etc/sentinit/token}
            - name: SENTINIT_NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
            # A node stays one agent when this pod is replaced.
            - name: SENTINIT_WORKLOAD_ID
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
          ports:
            - {name: metrics, containerPort: 9464}
          # No liveness probe: the init replaces a hung agent, and keeps its events while it does.
          readinessProbe:
            httpGet: {port: metrics, path: /readyz}
          resources:
            requests: {cpu: 20m, memory: 64Mi}
            limits: {memory: 256Mi}
          securityContext:
            # The kubelet's log folder, which names the pods, may be closed to other users.
            runAsUser: 0
            runAsGroup: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL], add: [BPF, PERFMON]}
          volumeMounts:
            - {name: token, mountPath: /etc/sentinit, readOnly: true}
            - {name: cache, mountPath: /run/sentinit}
            - {name: pod-logs, mountPath: /var/log/pods, readOnly: true}
      volumes:
        - name: token
          # Without it the agent audits all the same, and holds its events until it has a token.
          secret: {secretName: sentinit-token, optional: true}
        - name: cache
          emptyDir: {medium: Memory, sizeLimit: 1Mi}
        - name: pod-logs
          hostPath: {path: /var/log/pods, type: Directory}
