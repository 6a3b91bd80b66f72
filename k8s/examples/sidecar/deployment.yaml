apiVersion: apps/v1
kind: Deployment
metadata:
  name: orders
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: orders
  template:
    metadata:
      labels:
        app.kubernetes.io/name: orders
    spec:
      enableServiceLinks: false
      # From Kubernetes 1.29, this starts before the service and stops after it.
      initContainers:
        - name: signet
          image: signet:0.1.0
          restartPolicy: Always
          args:
            - sidecar
            - --url=http://signet.signet
            - --client-id=sidecar
            - --client-secret-file=/run/signet/secret
            - --listen=127.0.0.1:8081
            # The kubelet can't reach the pod's loopback.
            - --ops-listen=0.0.0.0:9464
          startupProbe:
            httpGet: { path: /readyz, port: 9464 }
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet: { path: /healthz, port: 9464 }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 50m, memory: 32Mi }
            limits: { memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            runAsNonRoot: true
            runAsUser: 65532
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - { name: signet, mountPath: /run/signet, readOnly: true }
      containers:
        # Yours. It asks http://127.0.0.1:8081/v1/verify about each token.
        - name: orders
          image: orders:1
      volumes:
        - name: signet
          secret: { secretName: signet-sidecar }
