{{- with .Values.webhook.allowedCidrs }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: sentinit-hub
  namespace: {{ $.Release.Namespace }}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: sentinit-hub}
  policyTypes: [Ingress]
  ingress:
    # Agents and monitoring, from anywhere.
    - ports: [{port: https, protocol: TCP}]
    - ports: [{port: webhook, protocol: TCP}]
      from:
        {{- range . }}
        - ipBlock: {cidr: {{ quote . }}}
        {{- end }}
{{- end }}
