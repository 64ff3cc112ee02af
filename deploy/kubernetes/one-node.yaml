# One node, with its state on a volume. Apply it with services.yaml.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: porthole
spec:
  # Never more: each would have a route table of its own. For several, use cluster.yaml.
  replicas: 1
  serviceName: porthole-api
  selector:
    matchLabels: { app.kubernetes.io/name: porthole }
  template:
    metadata:
      labels: { app.kubernetes.io/name: porthole }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "9464" }
    spec:
      automountServiceAccountToken: false
      # Otherwise the Services below would turn up as PORTHOLE_* settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: porthole
          image: porthole
          args:
            - --domain=preview.example.com
            - --redirect-addr=:8000
            # An IPv6 address needs the brackets, and an IPv4 address may have them.
            - --http-addr=[$(POD_IP)]:8080
            - --monitor-addr=:9464
            - --tls-cert=/tls/tls.crt
            - --tls-key=/tls/tls.key
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
          envFrom:
            - secretRef: { name: porthole }
          ports:
            - { name: https, containerPort: 8443 }
            - { name: http, containerPort: 8000 }
            - { name: api, containerPort: 8080 }
            - { name: monitor, containerPort: 9464 }
          readinessProbe:
            httpGet: { path: /readyz, port: monitor }
            periodSeconds: 2
            timeoutSeconds: 4
            failureThreshold: 2
          # serve starts workerd again by itself, so only serve is watched.
          livenessProbe:
            tcpSocket: { port: monitor }
            initialDelaySeconds: 30
          resources:
            requests: { cpu: 250m, memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: tls, mountPath: /tls, readOnly: true }
      volumes:
        - name: tls
          secret: { secretName: porthole-tls }
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 5Gi }
