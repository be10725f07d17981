# Written by `normalcy demo`, which replaces this file and the state beside it.
# For a real fleet, the source would be {type: prometheus, url: "http://127.0.0.1:9090"}.
sources:
  shop: {type: demo, until: "{{ until }}"}

jobs:
  - {name: requests, source: shop, query: "service:requests:rate5m", unit: req/s}
  - {name: db_queries, source: shop, query: "service:db_queries:rate5m", unit: q/s}
  - {name: cores, source: shop, query: "service:cpu_cores:rate5m", unit: cores, capacity: {resource: other}}
  - {name: latency, source: shop, query: "service:latency_seconds:p95", unit: seconds, direction: above}
  - {name: cpu, source: shop, query: "instance:cpu_busy:percent", unit: percent, valid_range: [0, 100], capacity: {cores: 2}}
  - {name: memory, source: shop, query: "instance:memory_used:bytes", unit: bytes, capacity: {limit: 16GiB}}
  - {name: disk, source: shop, query: "instance:disk_used:bytes", unit: bytes, capacity: {limit: "instance:disk_size:bytes"}}

systems:
  - {name: services, jobs: [requests, db_queries, cores, latency], by: [service]}

deploys:
  - {source: shop, query: shop_build_info, history: 2d}

outputs:
  - {type: prometheus_rules, path: rules.yml}

report: {path: report}
