# Not tested on a cluster. It needs a ConfigMap "strangler" that holds strangler.yaml, and a Secret "strangler" with
# STRANGLER_STORE (a postgres:// URL) and the variables that the file names. See docs/deployment.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: strangler
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app: strangler }
  template:
    metadata:
      labels: { app: strangler }
    spec:
      # Longer than shutdown.delay plus shutdown.deadline.
      terminationGracePeriodSeconds: 40
      containers:
        - name: strangler
          # Built from deploy/Dockerfile. For a cluster that pulls, push it and put your registry in front.
          image: strangler-proxy:0.2.0
          imagePullPolicy: IfNotPresent
          envFrom:
            - secretRef: { name: strangler }
          ports:
            - { name: http, containerPort: 8080 }
            - { name: admin, containerPort: 8081 }
          # A first start may upgrade the store's schema.
          startupProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 2
            failureThreshold: 300
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: { cpu: "1", memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
          volumeMounts:
            - { name: config, mountPath: /etc/strangler, readOnly: true }
      volumes:
        - name: config
          configMap: { name: strangler }
---
apiVersion: v1
kind: Service
metadata:
  name: strangler
spec:
  selector: { app: strangler }
  ports:
    - { name: http, port: 80, targetPort: http }
---
# For modern's announcements (POST /api/migrations/NAME/changes), commands and the dashboard. Keep it inside the cluster.
apiVersion: v1
kind: Service
metadata:
  name: strangler-admin
spec:
  selector: { app: strangler }
  ports:
    - { name: admin, port: 8081, targetPort: admin }
