# Kafka and PostgreSQL are your cluster's own. docs/deploy.md makes the Secret.
apiVersion: v1
kind: ConfigMap
metadata: {name: skyledger}
data:
  SKYLEDGER_KAFKA__BOOTSTRAP_SERVERS: kafka:9092
  SKYLEDGER_METRICS__HOST: 0.0.0.0
  SKYLEDGER_WEB__HOST: 0.0.0.0
  SKYLEDGER_FEEDS__STATE_FOLDER: /data/feeds
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: skyledger-data}
spec:
  accessModes: [ReadWriteMany]
  resources: {requests: {storage: 50Gi}}
---
apiVersion: v1
kind: Service
metadata: {name: skyledger-web}
spec:
  selector: {app: skyledger, service: web}
  ports: [{name: http, port: 8080}]
