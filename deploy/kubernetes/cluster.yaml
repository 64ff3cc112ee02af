# Three nodes, with their state in a bucket that the Secret names. Apply it with services.yaml.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: porthole
spec:
  replicas: 3
  # Longer than the 8 s that a node may take to hand over its objects.
  minReadySeconds: 10
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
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
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: porthole }
      # Covers the sleep below, and the handing over of this node's objects.
      terminationGracePeriodSeconds: 40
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
            - --cluster-addr=[$(POD_IP)]:7000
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
            - { name: cluster, containerPort: 7000 }
          readinessProbe:
            httpGet: { path: /readyz, port: monitor }
            periodSeconds: 2
            timeoutSeconds: 4
            failureThreshold: 2
          # serve starts workerd again by itself, so only serve is watched.
          livenessProbe:
            tcpSocket: { port: monitor }
            initialDelaySeconds: 30
          lifecycle:
            # A cloud's load balancer goes on sending connections for a while.
            preStop:
              exec: { command: [sleep, "20"] }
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
        # Only a working copy of what is in the bucket.
        - name: data
          emptyDir: {}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: porthole
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: porthole }
---
# Traffic between nodes is not encrypted, and its key opens everything. So only nodes reach that port.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: porthole
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: porthole }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: https }, { port: http }]
    - ports: [{ port: api }, { port: monitor }]
      from: [{ namespaceSelector: {} }]
    - ports: [{ port: cluster }]
      from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: porthole }
