apiVersion: batch/v1
kind: Job
metadata:
  name: signet-apply
spec:
  # Applying a file again changes nothing, so a retry is safe.
  backoffLimit: 4
  # A Job can't be edited, so it has to be gone before the next change.
  ttlSecondsAfterFinished: 60
  template:
    metadata:
      labels:
        app.kubernetes.io/name: signet-apply
    spec:
      restartPolicy: Never
      enableServiceLinks: false
      automountServiceAccountToken: false
      containers:
        - name: apply
          image: signet:0.1.0
          # Add --prune to delete what the file no longer names.
          args: [apply, /run/setup/setup.toml, --url=http://signet.signet]
          env:
            - name: SIGNET_ADMIN_SECRET
              valueFrom:
                secretKeyRef: { name: signet, key: admin-secret }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            runAsNonRoot: true
            runAsUser: 65532
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - { name: setup, mountPath: /run/setup, readOnly: true }
            - { name: secrets, mountPath: /run/setup-secrets, readOnly: true }
      volumes:
        - name: setup
          configMap: { name: signet-setup }
        - name: secrets
          secret: { secretName: signet-setup }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: signet-apply
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: signet
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: signet-apply
      ports: [{ port: 8080 }]
