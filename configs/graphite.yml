# collectd and statsd in Graphite. Graphite has no alerting, so the running agent judges by itself.
# `normalcy init --graphite URL` prints a file like this for your own server.

timezone: America/New_York

sources:
  graphite: {type: graphite, url: "http://127.0.0.1:8080"}

jobs:
  # aliasByNode() leaves the host as the series' name.
  - name: load
    source: graphite
    query: aliasByNode(collectd.*.load.load.midterm, 1)
    direction: above
    min_deviation: 1
    alerts: ticket                  # never critical
    budget: 1                       # the noisiest series are widened towards one alert a week

  - name: filesystem
    source: graphite
    query: aliasByNode(collectd.*.df-*.df_complex-used, 1, 2)
    unit: bytes
    direction: above
    min_relative_deviation: 0.05
    capacity:
      limit: groupByNodes(collectd.*.df-*.df_complex-{used,free}, "sum", 1, 2)

  - name: orders
    source: graphite
    query: stats_counts.shop.*.orders
    rollup: sum                     # as carbon rolls these counts up
    direction: below

# Sends normalcy.<job>.<series>.lower, .expected and .upper to carbon, for your dashboards.
outputs:
  - {type: graphite, host: 127.0.0.1, port: 2003}

notify:
  # The daily digest, and alerts as they begin and end.
  - {type: slack, url: "${SLACK_WEBHOOK}", alerts: true}
  # The digest alone, and of one job.
  - {type: email, host: 127.0.0.1, from: normalcy@example.org, to: [shop@example.org], jobs: [orders]}

report:
  path: report
