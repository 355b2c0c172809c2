# The hub and an agent on each node, with no RBAC. docs/kubernetes.md has the commands.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - hub.yaml
  - node.yaml
  # An empty list, until you replace it with the output of `sentinit-hub webhook-manifest`.
  - webhook.json
# Add `newName` for the registry that you pushed them to.
images:
  - name: sentinit
    newTag: 0.1.0
  - name: sentinit-hub
    newTag: 0.1.0
