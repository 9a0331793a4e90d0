# Pod K runs shard K mod SHARDS. Of the pods with the same shard, the one that holds the lock in
# PostgreSQL leads and the other stands by. All state is in the database, so there are no volumes.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: beta-monitor
spec:
  replicas: 6 # twice SHARDS; equal to it for no standbys
  serviceName: beta-monitor
  podManagementPolicy: Parallel
  minReadySeconds: 15 # in an update, time for a standby to take over before the next pod goes
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: beta-monitor
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: *labels}
      containers:
        - name: beta-monitor
          image: beta-monitor
          command:
            - sh
            - -c
            - >-
              exec beta-monitor run --config /etc/beta-monitor/beta-monitor.toml
              --shard "$((${POD##*-} % SHARDS))/$SHARDS"
          env:
            - name: SHARDS
              value: "3"
            - name: POD
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: DATABASE_URL
              valueFrom:
                secretKeyRef: {name: beta-monitor, key: database-url}
          ports:
            - name: http
              containerPort: 9763
          # Never /-/ready: a standby answers 503 there, and an update would wait on it for ever.
          startupProbe:
            httpGet: &healthy {path: /-/healthy, port: http}
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: *healthy
            timeoutSeconds: 5
          livenessProbe:
            httpGet: *healthy
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/beta-monitor, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: beta-monitor}
        - name: tmp
          emptyDir: {}
