# `make generate` writes this from docker-compose.yml and tools/deployment.yml.in.
apiVersion: apps/v1
kind: Deployment
metadata: {name: skyledger-decay}
spec:
  strategy: {type: RollingUpdate}
  selector: {matchLabels: {app: skyledger, service: decay}}
  template:
    metadata:
      labels: {app: skyledger, service: decay}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      enableServiceLinks: false  # they would set SKYLEDGER_WEB_* variables
      terminationGracePeriodSeconds: 45
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      volumes: [{name: data, persistentVolumeClaim: {claimName: skyledger-data}}]
      containers:
        - name: decay
          image: skyledger:local
          args: [serve, element-screen, reentry]
          envFrom: [{configMapRef: {name: skyledger}}, {secretRef: {name: skyledger}}]
          volumeMounts: [{name: data, mountPath: /data}]
          resources: {requests: {cpu: 500m, memory: 1Gi}, limits: {memory: 3Gi}}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          startupProbe: {httpGet: {path: /healthz, port: 9464}, failureThreshold: 30}
          livenessProbe:  # five minutes of failure, since a busy library may delay the reply
            {httpGet: {path: /healthz, port: 9464}, timeoutSeconds: 20, periodSeconds: 30, failureThreshold: 10}
          readinessProbe: {httpGet: {path: /readyz, port: 9464}, timeoutSeconds: 10}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: skyledger-correlation}
spec:
  strategy: {type: RollingUpdate}
  selector: {matchLabels: {app: skyledger, service: correlation}}
  template:
    metadata:
      labels: {app: skyledger, service: correlation}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      enableServiceLinks: false  # they would set SKYLEDGER_WEB_* variables
      terminationGracePeriodSeconds: 45
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      volumes: [{name: data, persistentVolumeClaim: {claimName: skyledger-data}}]
      containers:
        - name: correlation
          image: skyledger:local
          args: [serve, correlate]
          envFrom: [{configMapRef: {name: skyledger}}, {secretRef: {name: skyledger}}]
          volumeMounts: [{name: data, mountPath: /data}]
          resources: {requests: {cpu: 500m, memory: 1Gi}, limits: {memory: 3Gi}}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          startupProbe: {httpGet: {path: /healthz, port: 9464}, failureThreshold: 30}
          livenessProbe:  # five minutes of failure, since a busy library may delay the reply
            {httpGet: {path: /healthz, port: 9464}, timeoutSeconds: 20, periodSeconds: 30, failureThreshold: 10}
          readinessProbe: {httpGet: {path: /readyz, port: 9464}, timeoutSeconds: 10}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: skyledger-association}
spec:
  strategy: {type: RollingUpdate}
  selector: {matchLabels: {app: skyledger, service: association}}
  template:
    metadata:
      labels: {app: skyledger, service: association}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      enableServiceLinks: false  # they would set SKYLEDGER_WEB_* variables
      terminationGracePeriodSeconds: 45
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      volumes: [{name: data, persistentVolumeClaim: {claimName: skyledger-data}}]
      containers:
        - name: association
          image: skyledger:local
          args: [serve, pair-gate, cluster]
          envFrom: [{configMapRef: {name: skyledger}}, {secretRef: {name: skyledger}}]
          volumeMounts: [{name: data, mountPath: /data}]
          resources: {requests: {cpu: 500m, memory: 1Gi}, limits: {memory: 3Gi}}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          startupProbe: {httpGet: {path: /healthz, port: 9464}, failureThreshold: 30}
          livenessProbe:  # five minutes of failure, since a busy library may delay the reply
            {httpGet: {path: /healthz, port: 9464}, timeoutSeconds: 20, periodSeconds: 30, failureThreshold: 10}
          readinessProbe: {httpGet: {path: /readyz, port: 9464}, timeoutSeconds: 10}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: skyledger-radar}
spec:
  strategy: {type: RollingUpdate}
  selector: {matchLabels: {app: skyledger, service: radar}}
  template:
    metadata:
      labels: {app: skyledger, service: radar}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      enableServiceLinks: false  # they would set SKYLEDGER_WEB_* variables
      terminationGracePeriodSeconds: 45
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      volumes: [{name: data, persistentVolumeClaim: {claimName: skyledger-data}}]
      containers:
        - name: radar
          image: skyledger:local
          args: [serve, radar-detect, radar-od]
          envFrom: [{configMapRef: {name: skyledger}}, {secretRef: {name: skyledger}}]
          volumeMounts: [{name: data, mountPath: /data}]
          resources: {requests: {cpu: 500m, memory: 1Gi}, limits: {memory: 3Gi}}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          startupProbe: {httpGet: {path: /healthz, port: 9464}, failureThreshold: 30}
          livenessProbe:  # five minutes of failure, since a busy library may delay the reply
            {httpGet: {path: /healthz, port: 9464}, timeoutSeconds: 20, periodSeconds: 30, failureThreshold: 10}
          readinessProbe: {httpGet: {path: /readyz, port: 9464}, timeoutSeconds: 10}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: skyledger-optical}
spec:
  strategy: {type: RollingUpdate}
  selector: {matchLabels: {app: skyledger, service: optical}}
  template:
    metadata:
      labels: {app: skyledger, service: optical}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      enableServiceLinks: false  # they would set SKYLEDGER_WEB_* variables
      terminationGracePeriodSeconds: 45
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      volumes: [{name: data, persistentVolumeClaim: {claimName: skyledger-data}}]
      containers:
        - name: optical
          image: skyledger:local
          args: [serve, streak-detect, time-shift]
          envFrom: [{configMapRef: {name: skyledger}}, {secretRef: {name: skyledger}}]
          volumeMounts: [{name: data, mountPath: /data}]
          resources: {requests: {cpu: 500m, memory: 1Gi}, limits: {memory: 3Gi}}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          startupProbe: {httpGet: {path: /healthz, port: 9464}, failureThreshold: 30}
          livenessProbe:  # five minutes of failure, since a busy library may delay the reply
            {httpGet: {path: /healthz, port: 9464}, timeoutSeconds: 20, periodSeconds: 30, failureThreshold: 10}
          readinessProbe: {httpGet: {path: /readyz, port: 9464}, timeoutSeconds: 10}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: skyledger-catalogue}
spec:
  strategy: {type: RollingUpdate}
  selector: {matchLabels: {app: skyledger, service: catalogue}}
  template:
    metadata:
      labels: {app: skyledger, service: catalogue}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      enableServiceLinks: false  # they would set SKYLEDGER_WEB_* variables
      terminationGracePeriodSeconds: 45
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      volumes: [{name: data, persistentVolumeClaim: {claimName: skyledger-data}}]
      containers:
        - name: catalogue
          image: skyledger:local
          args: [serve, catalogue, archive, notify]
          envFrom: [{configMapRef: {name: skyledger}}, {secretRef: {name: skyledger}}]
          volumeMounts: [{name: data, mountPath: /data}]
          resources: {requests: {cpu: 500m, memory: 1Gi}, limits: {memory: 3Gi}}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          startupProbe: {httpGet: {path: /healthz, port: 9464}, failureThreshold: 30}
          livenessProbe:  # five minutes of failure, since a busy library may delay the reply
            {httpGet: {path: /healthz, port: 9464}, timeoutSeconds: 20, periodSeconds: 30, failureThreshold: 10}
          readinessProbe: {httpGet: {path: /readyz, port: 9464}, timeoutSeconds: 10}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: skyledger-feeds}
spec:
  strategy: {type: Recreate}
  selector: {matchLabels: {app: skyledger, service: feeds}}
  template:
    metadata:
      labels: {app: skyledger, service: feeds}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      enableServiceLinks: false  # they would set SKYLEDGER_WEB_* variables
      terminationGracePeriodSeconds: 45
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      volumes: [{name: data, persistentVolumeClaim: {claimName: skyledger-data}}]
      containers:
        - name: feeds
          image: skyledger:local
          args: [feeds]
          envFrom: [{configMapRef: {name: skyledger}}, {secretRef: {name: skyledger}}]
          volumeMounts: [{name: data, mountPath: /data}]
          resources: {requests: {cpu: 500m, memory: 1Gi}, limits: {memory: 3Gi}}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          startupProbe: {httpGet: {path: /healthz, port: 9464}, failureThreshold: 30}
          livenessProbe:  # five minutes of failure, since a busy library may delay the reply
            {httpGet: {path: /healthz, port: 9464}, timeoutSeconds: 20, periodSeconds: 30, failureThreshold: 10}
          readinessProbe: {httpGet: {path: /readyz, port: 9464}, timeoutSeconds: 10}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: skyledger-web}
spec:
  strategy: {type: Recreate}
  selector: {matchLabels: {app: skyledger, service: web}}
  template:
    metadata:
      labels: {app: skyledger, service: web}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      enableServiceLinks: false  # they would set SKYLEDGER_WEB_* variables
      terminationGracePeriodSeconds: 45
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      volumes: [{name: data, persistentVolumeClaim: {claimName: skyledger-data}}]
      containers:
        - name: web
          image: skyledger:local
          args: [web]
          envFrom: [{configMapRef: {name: skyledger}}, {secretRef: {name: skyledger}}]
          volumeMounts: [{name: data, mountPath: /data}]
          resources: {requests: {cpu: 500m, memory: 1Gi}, limits: {memory: 3Gi}}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          startupProbe: {httpGet: {path: /healthz, port: 9464}, failureThreshold: 30}
          livenessProbe:  # five minutes of failure, since a busy library may delay the reply
            {httpGet: {path: /healthz, port: 9464}, timeoutSeconds: 20, periodSeconds: 30, failureThreshold: 10}
          readinessProbe: {httpGet: {path: /readyz, port: 9464}, timeoutSeconds: 10}
