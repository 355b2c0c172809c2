apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: sentinit-agent
  namespace: {{ .Release.Namespace }}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: sentinit-agent}
  template:
    metadata:
      labels: {app.kubernetes.io/name: sentinit-agent}
    spec:
      serviceAccountName: sentinit-agent
      {{- include "sentinit.pod" . | nindent 6 }}
      hostPID: true
      nodeSelector: {{- toYaml .Values.agent.nodeSelector | nindent 8 }}
      tolerations: {{- toYaml .Values.agent.tolerations | nindent 8 }}
      affinity: {{- toYaml .Values.agent.affinity | nindent 8 }}
      {{- with .Values.agent.priorityClassName }}
      priorityClassName: {{ quote . }}
      {{- end }}
      securityContext:
        seccompProfile: {{- toYaml .Values.agent.seccompProfile | nindent 10 }}
      containers:
        - name: agent
          image: {{ include "sentinit.image" (list . "sentinit") }}
          args:
            - --agent=required
            - --scope=node
            - --api-url=https://sentinit-hub.{{ .Release.Namespace }}.svc:8443
            - --service-account-token-file=/var/run/secrets/sentinit/token
            - --ca-config-map={{ .Release.Namespace }}/sentinit-hub-ca
            - --tls-cache
            - --metrics-listen=0.0.0.0:9464
            {{- range .Values.agent.extraArgs }}
            - {{ quote . }}
            {{- end }}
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
          resources: {{- toYaml .Values.agent.resources | nindent 12 }}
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
        {{- include "sentinit.apiAccess" . | nindent 8 }}
