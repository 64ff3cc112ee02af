# Point *.<domain> at this one.
apiVersion: v1
kind: Service
metadata:
  name: porthole
spec:
  type: LoadBalancer
  # Keeps visitors' addresses, which network rules and rate limits go by.
  externalTrafficPolicy: Local
  selector: { app.kubernetes.io/name: porthole }
  ports:
    - { name: https, port: 443, targetPort: https }
    - { name: http, port: 80, targetPort: http }
---
# The API over plain HTTP, for controllers and connectors inside the cluster.
apiVersion: v1
kind: Service
metadata:
  name: porthole-api
spec:
  selector: { app.kubernetes.io/name: porthole }
  ports:
    - { name: api, port: 8080, targetPort: api }
