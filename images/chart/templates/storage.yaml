{{- if not .Values.hub.storage.existingClaim }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: sentinit-hub
  namespace: {{ .Release.Namespace }}
  labels: {app.kubernetes.io/component: record}
  annotations:
    # It holds the audit trail, which must outlive the install.
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Delete=false,Prune=false
    kustomize.toolkit.fluxcd.io/prune: disabled
spec:
  accessModes: [ReadWriteOnce]
  {{- with .Values.hub.storage.className }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests: {storage: {{ .Values.hub.storage.size }}}
{{- end }}
