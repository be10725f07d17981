# A few services and their hosts, with the bands written as Prometheus alerting rules.
# `normalcy init --prometheus URL` prints a file like this for your own server.

timezone: Europe/Berlin
state_dir: state                    # relative paths start at this file

# Never learned from.
maintenance:
  - {days: sun, from: "02:00", to: "04:00"}

sources:
  prom: {type: prometheus, url: "http://127.0.0.1:9090"}

jobs:
  # Three keys are enough.
  - name: requests
    source: prom
    query: sum by (service) (rate(http_requests_total[5m]))

  - name: latency
    source: prom
    query: histogram_quantile(0.95, sum by (service, le) (rate(http_request_duration_seconds_bucket[5m])))
    unit: seconds
    direction: above                # faster is never a problem
    min_deviation: 0.05             # nor are 50 ms more
    labels: {team: web}             # for routing in Alertmanager

  - name: cpu
    source: prom
    query: 100 * sum by (service) (rate(process_cpu_seconds_total[5m]))
    unit: percent
    direction: above
    alerts: ticket                  # never critical
    budget: 1                       # the noisiest series are widened towards one alert a week
    capacity:
      limit: 800                    # eight cores, against its sustained busy level
      driver: requests              # and say how many requests that would carry
      what_if: [{load: 2}]

  - name: disk
    source: prom
    query: node_filesystem_size_bytes{fstype=~"ext4|xfs"} - node_filesystem_avail_bytes
    unit: bytes
    direction: above
    min_relative_deviation: 0.05
    alerts: ticket
    capacity:
      limit: node_filesystem_size_bytes{fstype=~"ext4|xfs"}

# One failure of a service is one incident, with its suspects.
systems:
  - {name: services, jobs: [requests, latency, cpu], by: [service]}

outputs:
  # `rule_files` in prometheus.yml must include this path, and the reload needs
  # --web.enable-lifecycle.
  - type: prometheus_rules
    path: /etc/prometheus/rules/normalcy.yml
    reload_url: http://127.0.0.1:9090/-/reload

notify:
  - {type: slack, url: "${SLACK_WEBHOOK}"}
  - {type: email, host: 127.0.0.1, port: 25, from: normalcy@example.org, to: [ops@example.org]}

digest: {at: "08:00", days: mon-fri}

report:
  path: report
  url: https://intranet.example.org/normalcy/    # where you serve that folder, for links in digests

metrics:
  listen: 127.0.0.1:9742
