# Learn from Zabbix items, and write the bands back as items and triggers.
# Try it with `normalcy check`, then list the changes with `normalcy run --once --dry-run`.

timezone: Europe/Berlin

sources:
  zbx:
    type: zabbix
    url: https://zabbix.example.org/zabbix
    # An API token. Reading needs a User role, and the output an Admin role with write access.
    bearer_token: ${ZABBIX_TOKEN}
    # Or log in:
    # username: normalcy
    # password: ${ZABBIX_PASSWORD}
    # Once the user may read every host and group that a maintenance names:
    # maintenance_warning: false

jobs:
  - name: cpu
    source: zbx
    query: system.cpu.util          # a whole item key; * stands for any text
    groups: Linux servers           # and the groups nested below it
    unit: percent
    valid_range: [0, 100]
    direction: above
    min_deviation: 10               # an idle host that gains ten points is no news
    alerts: ticket                  # never critical
    budget: 1                       # the noisiest series are widened towards one alert a week

  - name: traffic
    source: zbx
    query: net.if.in[*]
    hosts: [web*, lb*]
    tags: {component: network}
    labels: {team: network}         # tags on the triggers, for actions to match

  - name: orders
    source: zbx
    query: shop.orders
    step: 15m
    interval: 15m                   # a trapper's settings do not say how often it is sent

outputs:
  - type: zabbix
    source: zbx
    owner: default                  # each output or agent on one Zabbix needs its own
    warning: warning
    critical: high
