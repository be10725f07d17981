# `metric` is the part of a path that follows the host's node.
# Variables: $hosts (the path up to that node), $host and $plugin (the positions of that node and
# the next), $path (the whole pattern), and $rate (the same, in perSecond() if it holds raw
# counters, as with StoreRates off). All other keys are a job's.
# A job is a ticket with a budget, unless it has `pages: true`.

- title: Hosts (collectd)
  system:
    name: hosts
    jobs: [cpu, load, memory, disk_*, network_*]
    by: [host]
    aliases: {host: [__name__]}
  jobs:
    - name: cpu
      about: How busy the processors are.
      metric: cpu*.{cpu,percent}-idle
      query: groupByNode(offset(scale($rate, -1), 100), $host, "average")
      unit: percent
      direction: above
      min_deviation: 10
      capacity: {limit: 90}
    - name: load
      about: The load average over five minutes.
      metric: load.load.midterm
      query: aliasByNode($path, $host)
      direction: above
      min_deviation: 1
    - name: memory
      about: Memory in use, without caches. It is also checked for leaks.
      metric: memory.memory-used
      query: aliasByNode($path, $host)
      unit: bytes
      direction: above
      min_relative_deviation: 0.1
      capacity:
        limit: groupByNode($hosts.memory.memory-*, $host, "sum")
    - name: filesystem
      about: Space in use, and when each file system will be full.
      metric: df-*.df_complex-used
      query: aliasByNode($path, $host, $plugin)
      unit: bytes
      direction: above
      min_relative_deviation: 0.05
      capacity:
        limit: groupByNodes($hosts.df-*.df_complex-{used,free}, "sum", $host, $plugin)
        alerts: page
    - name: disk_read
      about: What is read from the busiest disk.
      metric: disk-*.disk_octets.read
      <<: &throughput
        query: groupByNode($rate, $host, "max")
        unit: bytes/s
        direction: above
        min_deviation: 5000000
    - name: disk_written
      about: What is written to the busiest disk.
      metric: disk-*.disk_octets.write
      <<: *throughput
    - name: network_receive
      about: Network traffic, without virtual devices.
      metric: interface-*.if_octets.rx
      <<: &traffic
        query: groupByNode(exclude($rate, "interface-(lo[.]|veth|docker|br-)"), $host, "sum")
        unit: bytes/s
        min_deviation: 500000
    - name: network_transmit
      about: Network traffic, without virtual devices.
      metric: interface-*.if_octets.tx
      <<: *traffic
