# kubectl create secret generic baton --from-file=secrets.toml --from-file=token
# kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [baton.yaml]
configMapGenerator:
  - name: baton
    files: [baton-0.toml, baton-1.toml]
