---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: up-to-30}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: web}
  minReplicas: 2
  maxReplicas: 30
  metrics:
    - {type: Pods, pods: {metric: {name: requests_in_flight}, target: {type: AverageValue, averageValue: 3}}}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: up-to-8}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: web}
  minReplicas: 2
  maxReplicas: 8
  metrics:
    - {type: Pods, pods: {metric: {name: requests_in_flight}, target: {type: AverageValue, averageValue: 3}}}
