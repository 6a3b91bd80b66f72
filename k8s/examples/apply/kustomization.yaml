# Applies setup.toml to the deployment. docs/setup.md says how to run it.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: signet
resources: [job.yaml]
configMapGenerator:
  - name: signet-setup
    files: [setup.toml]
