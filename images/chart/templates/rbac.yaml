# docs/security.md says what each of these rights would give a thief.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: sentinit-hub
  namespace: {{ .Release.Namespace }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: sentinit-agent
  namespace: {{ .Release.Namespace }}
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
  {{- if .Values.webhook.managed }}
  # To keep its CA and secret path in its own webhook.
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations]
    resourceNames: [zz-sentinit]
    verbs: [get, watch, patch]
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: sentinit-hub
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: sentinit-hub}
subjects:
  - {kind: ServiceAccount, name: sentinit-hub, namespace: {{ .Release.Namespace }}}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: sentinit-hub
  namespace: {{ .Release.Namespace }}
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
  namespace: {{ .Release.Namespace }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: sentinit-hub}
subjects:
  - {kind: ServiceAccount, name: sentinit-hub, namespace: {{ .Release.Namespace }}}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: sentinit-agent
  namespace: {{ .Release.Namespace }}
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
  namespace: {{ .Release.Namespace }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: sentinit-agent}
subjects:
  - {kind: ServiceAccount, name: sentinit-agent, namespace: {{ .Release.Namespace }}}
  {{- range .Values.podAgents }}
  - {kind: ServiceAccount, name: {{ base . | quote }}, namespace: {{ dir . | quote }}}
  {{- end }}
