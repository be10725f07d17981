# `metric` is a regular expression, and each metric that it matches gives a job.
# `by` lists groupings from the finest to the coarsest. Labels that the metric lacks are dropped.
# Variables: $metric, its named groups, $by, $window (a range that suits the scrape interval),
# $status (the label that holds the HTTP status) and $whole. All other keys are a job's.
# At the edge of a scrape gap, rate() reads low. A ratio of two rates cancels that, and any other
# rate ends in $whole, which leaves those moments out.
# A gauge is not summed over labels that a restart may change, or it would count twice for a while.
# A job is a ticket with a budget, unless it has `pages: true`: traffic, errors and latency.
# Of several presets with one name, the first that has samples is taken.

- title: Hosts (node_exporter)
  system:
    name: hosts
    jobs: [node_cpu, node_load, node_memory, node_disk_*, node_network_*]
    by: [cluster, instance]
  jobs:
    - name: node_cpu
      about: How busy the processors are.
      metric: node_cpu_seconds_total
      by: &hosts [[cluster, instance], [cluster, job]]
      query: >-
        100 * (1 - sum by ($by) (rate($metric{mode="idle"}[$window]))
        / sum by ($by) (rate($metric[$window])))
      unit: percent
      direction: above
      min_deviation: 10
      capacity:
        limit: 90
        cores: count by ($by) ($metric{mode="idle"})
    - name: node_load
      about: The load average over five minutes.
      metric: node_load5
      by: *hosts
      query: avg by ($by) ($metric)
      direction: above
      min_deviation: 1
    - name: node_memory
      about: Memory in use, without caches. It is also checked for leaks.
      metric: node_memory_MemAvailable_bytes
      by: *hosts
      query: avg by ($by) (node_memory_MemTotal_bytes - $metric)
      unit: bytes
      direction: above
      min_relative_deviation: 0.1
      capacity:
        limit: avg by ($by) (node_memory_MemTotal_bytes)
    - name: node_memory
      about: Memory that is available.
      metric: node_memory_MemAvailable_bytes
      by: *hosts
      query: avg by ($by) ($metric)
      <<: &shrinking
        unit: bytes
        direction: below
        min_relative_deviation: 0.1
        capacity: {floor: 0}
    - name: node_filesystem
      about: Space in use, and when each file system will be full.
      metric: node_filesystem_avail_bytes
      by: [[cluster, instance, mountpoint]]
      query: max by ($by) (node_filesystem_size_bytes{fstype!~"tmpfs|ramfs|squashfs|fuse.*"} - $metric)
      unit: bytes
      direction: above
      min_relative_deviation: 0.05
      capacity:
        limit: max by ($by) (node_filesystem_size_bytes{fstype!~"tmpfs|ramfs|squashfs|fuse.*"})
        alerts: page
    - name: node_filesystem
      about: Free space, and when each file system will be full.
      metric: node_filesystem_avail_bytes
      by: [[cluster, instance, mountpoint]]
      query: min by ($by) ($metric{fstype!~"tmpfs|ramfs|squashfs|fuse.*"})
      <<: *shrinking
      capacity: {floor: 0, alerts: page}
    - name: node_disk_busy
      about: The share of the time that the busiest disk is working.
      metric: node_disk_io_time_seconds_total
      by: *hosts
      query: 100 * max by ($by) (sum by (cluster, job, instance, device) (rate($metric[$window])))$whole
      unit: percent
      direction: above
      min_deviation: 20
    - name: node_disk_$way
      about: Disk throughput, without the devices that are built on other disks.
      metric: node_disk_(?P<way>read|written)_bytes_total
      by: *hosts
      query: sum by ($by) (rate($metric{device!~"(dm-|md|loop).*"}[$window]))$whole
      unit: bytes/s
      direction: above
      min_deviation: 5000000
    - name: node_network_$way
      about: Network traffic, without virtual devices.
      metric: node_network_(?P<way>receive|transmit)_bytes_total
      by: *hosts
      query: sum by ($by) (rate($metric{device!~"lo|(veth|docker|br-|cali|cni|flannel|lxc).*"}[$window]))$whole
      unit: bytes/s
      min_deviation: 500000

- title: HTTP services
  system:
    name: services
    jobs: ["*"]
    by: [cluster, namespace, job, service, app, destination_service_name]
  pooled: true
  jobs:
    - name: ${app}_requests
      pages: true
      about: Requests a second.
      metric: &requests (?P<app>\w*http\w*?|istio|traefik_service|nginx_ingress_controller)_requests?(_total|(_duration)?_seconds_count)?
      by: &services [[cluster, namespace, job, service, app, destination_service_name], [job], []]
      query: sum by ($by) (rate($metric[$window]))$whole
      unit: req/s
      min_deviation: 0.1
      min_relative_deviation: 0.1
    - name: ${app}_errors
      pages: true
      about: The share of requests that end in a 5xx status.
      metric: *requests
      by: *services
      query: >-
        (sum by ($by) (rate($metric{$status=~"5.."}[$window]))
        or 0 * sum by ($by) (rate($metric[$window])))
        / sum by ($by) (rate($metric[$window]))
      unit: ratio
      direction: above
      min_deviation: 0.01
    - name: ${app}_latency
      pages: true
      about: The time within which 95% of requests are answered.
      metric: (?P<app>\w*http\w*?|traefik_service|nginx_ingress_controller)_requests?(_duration|_latency)?_seconds_bucket
      by: [[le, cluster, namespace, job, service, app], [le, job], [le]]
      query: histogram_quantile(0.95, sum by ($by) (rate($metric[$window])))
      unit: seconds
      direction: above
      min_deviation: 0.05

# A pod's name is its workload's, followed by a ReplicaSet's hash and a random ending, by the
# ending alone (DaemonSet, Job), or by a number (StatefulSet).
- title: Containers (cAdvisor)
  jobs:
    - name: container_cpu
      about: Cores in use by each workload, so that new pods carry on its history.
      metric: container_cpu_usage_seconds_total
      by: &workloads [[cluster, namespace]]
      query: >-
        sum by (workload, $by) (label_replace(
        rate($metric{pod!="", container!~"|POD"}[$window]),
        "workload", "$1", "pod", "(.+?)(?:(?:-[0-9a-f]{6,10})?-[a-z0-9]{5}|-[0-9]+)?"))$whole
      <<: &cores
        unit: cores
        direction: above
        min_deviation: 0.1
        capacity: {resource: other}
    - name: container_cpu
      about: Cores in use by each container, known by its name so that it can be recreated.
      metric: container_cpu_usage_seconds_total
      by: [[name]]
      query: sum by (name) (rate($metric{name!="", pod=""}[$window]))$whole
      <<: *cores
    - name: container_memory
      about: The working set of each workload's largest container. It is also checked for leaks.
      metric: container_memory_working_set_bytes
      by: *workloads
      query: >-
        max by (workload, $by) (label_replace(
        $metric{pod!="", container!~"|POD"},
        "workload", "$1", "pod", "(.+?)(?:(?:-[0-9a-f]{6,10})?-[a-z0-9]{5}|-[0-9]+)?"))
      <<: &memory
        unit: bytes
        direction: above
        min_deviation: 50000000
        min_relative_deviation: 0.1
    - name: container_memory
      about: The working set of each container. It is also checked for leaks.
      metric: container_memory_working_set_bytes
      query: max by (name) ($metric{name!="", pod=""})
      <<: *memory

- title: PostgreSQL (postgres_exporter)
  system:
    name: databases
    jobs: [pg_commits, pg_rollbacks, pg_connections, pg_blocks_read]
    by: [instance]
  jobs:
    - name: pg_commits
      pages: true
      about: Transactions a second.
      metric: pg_stat_database_xact_commit(_total)?
      by: &databases [[instance, datname], [instance]]
      query: &rate sum by ($by) (rate($metric{datname!~"template.*"}[$window]))$whole
      unit: tx/s
      min_deviation: 1
      min_relative_deviation: 0.1
    - name: pg_rollbacks
      pages: true
      about: Transactions a second that are rolled back.
      metric: pg_stat_database_xact_rollback(_total)?
      by: *databases
      query: *rate
      unit: tx/s
      direction: above
      min_deviation: 1
    - name: pg_blocks_read
      about: Blocks a second that were not in the buffer cache.
      metric: pg_stat_database_blks_read(_total)?
      by: *databases
      query: *rate
      unit: blocks/s
      direction: above
      min_deviation: 500
    - name: pg_connections
      about: Open connections, and when they will reach max_connections.
      metric: pg_stat_database_numbackends
      by: [[instance]]
      query: sum by ($by) (max by (instance, datname) ($metric))
      min_deviation: 10
      capacity:
        limit: max by ($by) (pg_settings_max_connections)
        summary: peak
    - name: pg_size
      about: The size of each database, and its trend.
      metric: pg_database_size_bytes
      by: *databases
      query: sum by ($by) (max by (instance, datname) ($metric{datname!~"template.*"}))
      unit: bytes
      min_relative_deviation: 0.1
    - name: pg_replication_lag
      pages: true
      about: How far a replica is behind.
      metric: pg_replication_lag(_seconds)?
      by: [[instance]]
      query: max by ($by) ($metric)
      unit: seconds
      direction: above
      min_deviation: 30

- title: Hosts (collectd)
  system: {name: collectd_hosts, jobs: ["*"], by: [instance, exported_instance]}
  jobs:
    - name: collectd_cpu
      about: How busy the processors are.
      metric: collectd_cpu_total
      by: &collectd [[instance, exported_instance]]
      query: >-
        100 * (1 - sum by ($by) (rate($metric{type="idle"}[$window]))
        / sum by ($by) (rate($metric[$window])))
      unit: percent
      direction: above
      min_deviation: 10
      capacity: {limit: 90}
    - name: collectd_load
      about: The load average over five minutes.
      metric: collectd_load_midterm
      by: *collectd
      query: avg by ($by) ($metric)
      direction: above
      min_deviation: 1
    - name: collectd_memory
      about: Memory in use, without caches. It is also checked for leaks.
      metric: collectd_memory
      by: *collectd
      query: max by ($by) ($metric{memory="used"})
      unit: bytes
      direction: above
      min_relative_deviation: 0.1
      capacity:
        limit: sum by ($by) ($metric)
