# The page has no login, so it listens on the pod's loopback and has no Service:
# kubectl port-forward deployment/stream-od-dashboard 8000
apiVersion: apps/v1
kind: Deployment
metadata:
  name: stream-od-dashboard
spec:
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: stream-od-dashboard }
  template:
    metadata:
      labels: { app.kubernetes.io/name: stream-od-dashboard }
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: dashboard
          image: stream-od
          args: [dashboard, --config, /etc/stream-od/config.toml]
          env:
            - name: STREAM_OD_KAFKA__SASL_PASSWORD
              valueFrom:
                secretKeyRef: { name: stream-od, key: sasl-password, optional: true }
          livenessProbe: # from inside, since the kubelet cannot reach the pod's loopback
            exec:
              command: [python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/api/status')"]
            periodSeconds: 30
            timeoutSeconds: 10
            failureThreshold: 4
          resources:
            requests: { cpu: 250m, memory: 1Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/stream-od, readOnly: true }
      volumes:
        - name: config
          configMap: { name: stream-od }
