apiVersion: v1
kind: Service
metadata:
  name: sentinit-hub
  namespace: sentinit
spec:
  selector: {app.kubernetes.io/name: sentinit-hub}
  ports:
    - {name: https, port: 8443, targetPort: https}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: sentinit-hub
  namespace: sentinit
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 10Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sentinit-hub
  namespace: sentinit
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
      automountServiceAccountToken: false
      securityContext:
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: hub
          image: sentinit-hub
          args:
            - serve
            - --data=/var/lib/sentinit-hub
            - --listen=0.0.0.0:8443
            - --name=sentinit-hub.sentinit.svc
            - --retention=400d
            - --max-size=8G
          ports:
            - {name: https, containerPort: 8443}
          readinessProbe:
            httpGet: {scheme: HTTPS, port: https, path: /healthz}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 15
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 512Mi}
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
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: sentinit-hub}
        - name: tmp
          emptyDir: {}
