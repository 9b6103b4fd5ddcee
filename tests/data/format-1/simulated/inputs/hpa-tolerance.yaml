---
{
  "apiVersion": "autoscaling/v2",
  "kind": "HorizontalPodAutoscaler",
  "metadata": {
    "name": "default",
    "annotations": {}
  },
  "spec": {
    "scaleTargetRef": {
      "apiVersion": "apps/v1",
      "kind": "Deployment",
      "name": "web"
    },
    "minReplicas": 1,
    "maxReplicas": 16,
    "metrics": [
      {
        "type": "Resource",
        "resource": {
          "name": "cpu",
          "target": {
            "type": "Utilization",
            "averageUtilization": 92
          }
        }
      }
    ]
  }
}
---
{
  "apiVersion": "autoscaling/v2",
  "kind": "HorizontalPodAutoscaler",
  "metadata": {
    "name": "tight",
    "annotations": {}
  },
  "spec": {
    "scaleTargetRef": {
      "apiVersion": "apps/v1",
      "kind": "Deployment",
      "name": "web"
    },
    "minReplicas": 1,
    "maxReplicas": 16,
    "metrics": [
      {
        "type": "Resource",
        "resource": {
          "name": "cpu",
          "target": {
            "type": "Utilization",
            "averageUtilization": 92
          }
        }
      }
    ],
    "behavior": {
      "scaleUp": {
        "tolerance": "20m"
      }
    }
  }
}
