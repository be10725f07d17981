# Item keys of the template "Linux by Zabbix agent". All keys but `about` are a job's.
# Of several presets with one name, the first that has values is taken.
# A job is a ticket with a budget, unless it has `pages: true`.

- title: Hosts (Linux by Zabbix agent)
  system:
    name: hosts
    jobs: [cpu, iowait, load, memory, disk_busy, network_*]
    by: [host]
  jobs:
    - name: cpu
      about: How busy the processors are.
      query: system.cpu.util
      <<: &busy
        unit: percent
        direction: above
        min_deviation: 10
      capacity: {limit: 90}
    - name: cpu
      about: How busy the processors are with programs.
      query: system.cpu.util[*,user*]
      <<: *busy
    - name: iowait
      about: The share of the time that processors wait for disks.
      query: system.cpu.util[,iowait]
      <<: *busy
    - name: load
      about: The load average over five minutes.
      query: system.cpu.load[*,avg5]
      direction: above
      min_deviation: 1
    - name: load
      about: The load average.
      query: system.cpu.load*
      direction: above
      min_deviation: 1
    - name: memory
      about: Memory in use. It is also checked for leaks.
      query: vm.memory.util*
      unit: percent
      direction: above
      min_deviation: 5
      capacity: {limit: 100}
    - name: memory
      about: Memory that is available.
      query: vm.memory.size[available]
      unit: bytes
      direction: below
      min_relative_deviation: 0.1
      capacity: {floor: 0}
    - name: filesystem
      about: Space in use, and when each file system will be full.
      query: vfs.fs.*size[*,pused]
      unit: percent
      direction: above
      min_deviation: 3
      capacity: {limit: 100, alerts: page}
    - name: disk_busy
      about: The share of the time that each disk is working.
      query: vfs.dev.util[*]
      unit: percent
      direction: above
      min_deviation: 20
    - name: network_receive
      about: Network traffic.
      query: net.if.in["*"]
      unit: bit/s
      min_deviation: 4000000
    - name: network_transmit
      about: Network traffic.
      query: net.if.out["*"]
      unit: bit/s
      min_deviation: 4000000
