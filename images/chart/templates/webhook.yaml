{{- if .Values.webhook.managed }}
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
      service: {namespace: {{ .Release.Namespace }}, name: sentinit-hub, port: 443}
    rules:
      {{- include "sentinit.rule" (list "CONNECT" "pods/exec") | nindent 6 }}
      {{- include "sentinit.rule" (list "UPDATE" "pods/ephemeralcontainers") | nindent 6 }}
    namespaceSelector:
      matchLabels: {sentinit/exec-audit: enabled}
    sideEffects: NoneOnDryRun
    reinvocationPolicy: Never
    failurePolicy: {{ ternary "Fail" "Ignore" .Values.webhook.failClosed }}
    timeoutSeconds: 3

  # This one always fails open, so that pods can be created while the hub is down.
  - name: node-debug.sentinit.internal
    admissionReviewVersions: [v1]
    clientConfig:
      service: {namespace: {{ .Release.Namespace }}, name: sentinit-hub, port: 443}
    rules:
      {{- include "sentinit.rule" (list "CREATE" "pods") | nindent 6 }}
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
      service: {namespace: {{ .Release.Namespace }}, name: sentinit-hub, port: 443, path: /v1/self-check}
    rules:
      {{- include "sentinit.rule" (list "UPDATE" "configmaps") | nindent 6 }}
    objectSelector:
      matchLabels: {sentinit/self-check: asked}
    sideEffects: None
    reinvocationPolicy: Never
    failurePolicy: Fail
    timeoutSeconds: 3
{{- end }}
