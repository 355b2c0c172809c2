apiVersion: apps/v1
kind: Deployment
metadata:
  name: app
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: app}
  template:
    metadata:
      labels: {app.kubernetes.io/name: app}
    spec:
      automountServiceAccountToken: false
      shareProcessNamespace: true
      securityContext:
        seccompProfile: {type: RuntimeDefault}
      # A sidecar of this kind is started before the application and stopped after it.
      initContainers:
        - name: agent
          image: sentinit
          restartPolicy: Always
          args: [--agent, --tls-cache]
          env:
            - {name: SENTINIT_API_URL, value: "https://sentinit-hub.sentinit.svc:8443"}
            - {name: SENTINIT_TENANT_ID, value: default}
            - {name: SENTINIT_ENROLL_TOKEN_FILE, value: /etc/sentinit/token}
            - name: SENTINIT_NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
            - name: SENTINIT_POD_UID
              valueFrom: {fieldRef: {fieldPath: metadata.uid}}
            - name: SENTINIT_POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: SENTINIT_POD_NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
          resources:
            requests: {cpu: 10m, memory: 32Mi}
            limits: {memory: 128Mi}
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            runAsGroup: 65532
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL], add: [BPF, PERFMON]}
          volumeMounts:
            - {name: token, mountPath: /etc/sentinit, readOnly: true}
            - {name: cache, mountPath: /run/sentinit}
      containers:
        - name: app
          image: app
          securityContext:
            # As another user than the agent's, it cannot signal the agent.
            runAsNonRoot: true
            runAsUser: 1000
            runAsGroup: 1000
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      volumes:
        - name: token
          secret: {secretName: sentinit-token, optional: true}
        - name: cache
          emptyDir: {medium: Memory, sizeLimit: 1Mi}
