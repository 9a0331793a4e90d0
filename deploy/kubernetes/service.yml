# Headless: each pod knows only its own share, so there is nothing to balance between them.
# The name resolves to every pod, starting or not, which is how Prometheus finds them.
apiVersion: v1
kind: Service
metadata:
  name: beta-monitor
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: beta-monitor
  ports:
    - name: http
      port: 9763
      targetPort: http
