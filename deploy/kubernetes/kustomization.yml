apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - service.yml
  - statefulset.yml

# The map's name ends in a hash of the file, so a change restarts the pods one by one.
configMapGenerator:
  - name: beta-monitor
    files: [beta-monitor.toml]

images:
  - name: beta-monitor
    newName: beta-monitor # where you pushed the image of deploy/Dockerfile
    newTag: 0.1.0
