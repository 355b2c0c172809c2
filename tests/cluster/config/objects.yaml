# What a new cluster has: a default storage class, the namespace `shop`, and people who may use it.
apiVersion: v1
kind: Namespace
metadata: {name: shop}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: deployer, namespace: shop}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: developers}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: cluster-admin}
subjects:
  - {kind: Group, name: developers}
  - {kind: User, name: carol}
  - {kind: ServiceAccount, name: deployer, namespace: shop}
---
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata:
  name: disks
  annotations: {storageclass.kubernetes.io/is-default-class: "true"}
provisioner: kubernetes.io/no-provisioner
---
# A volume is used once, so there are several. They are `local` and not `hostPath`, so that they get
# the pod's fsGroup as a cloud's disk does. `node` replaces STATE.
apiVersion: v1
kind: List
items:
  - apiVersion: v1
    kind: PersistentVolume
    metadata: {name: disk-1}
    spec:
      local: {path: STATE/volumes/1}
      <<: &disk
        storageClassName: disks
        accessModes: [ReadWriteOnce]
        capacity: {storage: 10Gi}
        nodeAffinity:
          required:
            nodeSelectorTerms:
              - matchExpressions: [{key: kubernetes.io/hostname, operator: In, values: [node-1]}]
  - apiVersion: v1
    kind: PersistentVolume
    metadata: {name: disk-2}
    spec: {local: {path: STATE/volumes/2}, <<: *disk}
  - apiVersion: v1
    kind: PersistentVolume
    metadata: {name: disk-3}
    spec: {local: {path: STATE/volumes/3}, <<: *disk}
