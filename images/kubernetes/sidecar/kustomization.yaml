# One audited pod, for clusters with no node agent.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - app.yaml
images:
  - name: sentinit
    newTag: 0.1.0
