{{/* The image of a program: include "sentinit.image" (list . "sentinit-hub") */}}
{{- define "sentinit.image" -}}
{{- $top := index . 0 -}}
{{- $name := printf "%s:%s" (index . 1) ($top.Values.image.tag | default $top.Chart.AppVersion) -}}
{{- with $top.Values.image.registry -}}
{{- $name = printf "%s/%s" (trimSuffix "/" .) $name -}}
{{- end -}}
{{- $name -}}
{{- end -}}

{{/* The part of a pod's spec that the hub and the agent share. */}}
{{- define "sentinit.pod" -}}
automountServiceAccountToken: false
enableServiceLinks: false
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- end -}}

{{/* A pod's credential for the API server. Kubernetes 1.20 would mount one that never expires. */}}
{{- define "sentinit.apiAccess" -}}
- name: api-access
  projected:
    sources:
      - serviceAccountToken: {path: token, expirationSeconds: 3600}
      - configMap: {name: kube-root-ca.crt}
{{- end -}}

{{/* A rule for a resource of the core API: include "sentinit.rule" (list "CONNECT" "pods/exec") */}}
{{- define "sentinit.rule" -}}
- operations: [{{ index . 0 }}]
  apiGroups: [""]
  apiVersions: [v1]
  resources: [{{ index . 1 }}]
  scope: Namespaced
{{- end -}}
