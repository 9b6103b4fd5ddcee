---
apiVersion: apps/v1
kind: Deployment
metadata: {name: ready-at-once}
spec:
  selector: {matchLabels: {app: ready-at-once}}
  template:
    metadata: {labels: {app: ready-at-once}}
    spec:
      containers:
        - name: main
          image: example.invalid/ready-at-once:1
          resources: {requests: {cpu: 250m}, limits: {cpu: 1}}
          readinessProbe: {tcpSocket: {port: 8080}, initialDelaySeconds: 15}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: ready-at-once}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: ready-at-once}
  minReplicas: 2
  maxReplicas: 16
  metrics:
    - {type: Resource, resource: {name: cpu, target: {type: Utilization, averageUtilization: 60}}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: ready-when-warm}
spec:
  selector: {matchLabels: {app: ready-when-warm}}
  template:
    metadata: {labels: {app: ready-when-warm}}
    spec:
      containers:
        - name: main
          image: example.invalid/ready-when-warm:1
          resources: {requests: {cpu: 250m}, limits: {cpu: 1}}
          readinessProbe: {tcpSocket: {port: 8080}, initialDelaySeconds: 120}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: ready-when-warm}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: ready-when-warm}
  minReplicas: 2
  maxReplicas: 16
  metrics:
    - {type: Resource, resource: {name: cpu, target: {type: Utilization, averageUtilization: 60}}}
