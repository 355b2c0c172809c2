# The hub fills it in. It has no `data` here, so applying it again leaves the CA alone.
apiVersion: v1
kind: ConfigMap
metadata:
  name: sentinit-hub-ca
  namespace: {{ .Release.Namespace }}
---
apiVersion: v1
kind: Service
metadata:
  name: sentinit-hub
  namespace: {{ .Release.Namespace }}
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
  namespace: {{ .Release.Namespace }}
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
      {{- include "sentinit.pod" . | nindent 6 }}
      nodeSelector: {{- toYaml .Values.hub.nodeSelector | nindent 8 }}
      {{- with .Values.hub.tolerations }}
      tolerations: {{- toYaml . | nindent 8 }}
      {{- end }}
      securityContext:
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: hub
          image: {{ include "sentinit.image" (list . "sentinit-hub") }}
          args:
            - serve
            - --data=/var/lib/sentinit-hub
            - --listen=0.0.0.0:8443
            - --webhook-listen=0.0.0.0:10250
            - --name=sentinit-hub.{{ .Release.Namespace }}.svc
            - {{ printf "--retention=%s" .Values.hub.retention | quote }}
            - {{ printf "--max-size=%s" .Values.hub.maxSize | quote }}
            - --ca-config-map={{ .Release.Namespace }}/sentinit-hub-ca
            - --node-agents={{ .Release.Namespace }}/sentinit-agent
            {{- range .Values.podAgents }}
            - --pod-agents={{ . }}
            {{- end }}
            {{- if .Values.webhook.managed }}
            - --manage-webhook=zz-sentinit
            {{- end }}
            {{- if .Values.apiServer.tokenSecret }}
            - --api-server-token-file=/etc/sentinit-hub/token/token
            {{- end }}
            {{- if .Values.apiServer.caSecret }}
            - --api-server-ca=/etc/sentinit-hub/ca/ca.crt
            - {{ printf "--api-server-name=%s" .Values.apiServer.commonName | quote }}
            {{- end }}
            {{- range .Values.hub.extraArgs }}
            - {{ quote . }}
            {{- end }}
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
          resources: {{- toYaml .Values.hub.resources | nindent 12 }}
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
            {{- if .Values.apiServer.tokenSecret }}
            - {name: api-server-token, mountPath: /etc/sentinit-hub/token, readOnly: true}
            {{- end }}
            {{- if .Values.apiServer.caSecret }}
            - {name: api-server-ca, mountPath: /etc/sentinit-hub/ca, readOnly: true}
            {{- end }}
      volumes:
        - name: data
          persistentVolumeClaim:
            claimName: {{ .Values.hub.storage.existingClaim | default "sentinit-hub" | quote }}
        - name: tmp
          emptyDir: {}
        {{- include "sentinit.apiAccess" . | nindent 8 }}
        {{- with .Values.apiServer.tokenSecret }}
        - name: api-server-token
          secret: {secretName: {{ quote . }}}
        {{- end }}
        {{- with .Values.apiServer.caSecret }}
        - name: api-server-ca
          secret: {secretName: {{ quote . }}}
        {{- end }}
