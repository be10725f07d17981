state_dir: /var/lib/normalcy

sources:
  prom: {type: prometheus, url: "http://prometheus-operated:9090"}

jobs:
  - name: cpu
    source: prom
    query: sum by (namespace) (rate(container_cpu_usage_seconds_total{container!=""}[5m]))
    unit: cores
    direction: above
    min_deviation: 0.2

# Served rules read the bounds from the agent's metrics. The first run writes them, even for jobs
# that are still learning. They are applied once, and again when the jobs change, so the agent needs
# no access to the Kubernetes API. Aggregate with `by (...)`, so that no new label name can appear.
outputs:
  - type: prometheus_operator
    mode: served
    path: /var/lib/normalcy/rules.yaml
    # labels: {release: kube-prometheus-stack}    # what your Prometheus's ruleSelector asks for

notify:
  # - {type: slack, url: "${SLACK_WEBHOOK}"}    # from the Secret named normalcy

metrics: {listen: "0.0.0.0:9742"}
web: {url: "http://localhost:9742"}    # where alerts link to: a port-forward, or your Ingress
workers: {processes: 1}    # raise it together with the pod's memory
