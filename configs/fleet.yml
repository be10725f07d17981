# Tens of thousands of series: served bands keep the number of rules fixed, and a Dask cluster
# does the fetching and learning. It needs the `dask` extra, here and on every worker.

sources:
  prom:
    type: prometheus
    url: https://prometheus.example.org
    bearer_token: ${PROMETHEUS_TOKEN}
    concurrency: 4                  # queries at once, from each worker

jobs:
  - name: cpu
    source: prom
    # A recording rule spares the server the rate() of every core at each fetch.
    query: instance:node_cpu_utilisation:rate5m
    unit: ratio
    direction: above
    min_deviation: 0.1
    history: 6w
    max_series: 100000              # a query with more is refused before its history is fetched

  - name: memory
    source: prom
    query: node_memory_MemTotal_bytes - node_memory_MemAvailable_bytes
    unit: bytes
    direction: above
    min_relative_deviation: 0.1
    history: 6w
    max_series: 100000
    capacity:
      limit: node_memory_MemTotal_bytes

outputs:
  # The rules read the bounds from the agent's metrics, so Prometheus must scrape `metrics.listen`.
  - type: prometheus_rules
    mode: served
    path: /etc/prometheus/rules/normalcy.yml
    reload_url: https://prometheus.example.org/-/reload
    bearer_token: ${PROMETHEUS_TOKEN}

metrics:
  listen: 0.0.0.0:9742              # /metrics has no login: keep the port inside your network

workers:
  dask: tcp://scheduler.example.org:8786
  dask_state_dir: /var/lib/normalcy # on each worker, for the samples that it has fetched

notify:
  - {type: slack, url: "${SLACK_WEBHOOK}"}

digest: {top: 20}
