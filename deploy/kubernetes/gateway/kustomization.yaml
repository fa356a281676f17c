# kubectl create secret generic baton-gateway --from-file=token
# kubectl apply -k deploy/kubernetes/gateway
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [gateway.yaml]
configMapGenerator:
  - name: baton-gateway
    files: [baton-gateway-0.toml, baton-gateway-1.toml]
# A restart ends a gateway's sessions, so a changed file must not replace the pods by itself.
generatorOptions:
  disableNameSuffixHash: true
