# Alerts on the normalcy agent itself. Add this file to `rule_files` in prometheus.yml.
# They hold for a scraped agent and for `run --once` with a textfile, under any scrape job's name.
# Under cron or a timer, set `schedule.learn` to its period: lateness is measured against that.
groups:
  - name: normalcy-agent
    rules:
      - alert: NormalcyAgentDown
        expr: |
          up == 0 and on (job, instance) count_over_time(normalcy_build_info[1w])
          or on () absent(normalcy_build_info)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Prometheus gets no metrics from the normalcy agent.
          description: >-
            Served bands are gone, so their alerts cannot fire. Inline bands go on, and grow stale.
            Check that the agent is running and scraped, or that node_exporter reads its textfile.

      # A textfile outlives the agent, so a timer that has stopped shows only here.
      - alert: NormalcyAgentStalled
        expr: |
          time() - (normalcy_last_run_timestamp_seconds > 0)
          > 2 * normalcy_run_interval_seconds + normalcy_run_duration_seconds
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The normalcy agent has missed two runs.
          description: >-
            Its last whole run began {{ $value | humanizeDuration }} ago.
            Read its log, or check the timer that starts it.

      - alert: NormalcyAgentNeverRan
        expr: normalcy_last_run_timestamp_seconds == 0
        for: 3h
        labels: {severity: warning}
        annotations:
          summary: The normalcy agent has not finished its first run in three hours.
          description: Read its log. A very large fleet may simply need longer.

      - alert: NormalcyJobFailing
        expr: |
          normalcy_job_last_success_timestamp_seconds
          < ignoring (normalcy_job) group_left ()
          (normalcy_last_run_timestamp_seconds - 1.5 * normalcy_run_interval_seconds)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The normalcy job {{ $labels.normalcy_job }} is failing.
          description: >-
            It failed in the last two runs, or has never worked. It keeps any bands that it had.
            `normalcy top --job {{ $labels.normalcy_job }}` shows the cause.

      # With hourly runs, this wait lets the next one mend a single failure.
      - alert: NormalcyOutputFailing
        expr: normalcy_output_failing == 1
        for: 70m
        labels: {severity: warning}
        annotations:
          summary: normalcy cannot write its output {{ $labels.output }}.
          description: New bands are not in force there. The agent's log has the cause.

      # A digest waits in the outbox. An alert is instead tried again at each judging.
      - alert: NormalcyDeliveryFailing
        expr: normalcy_outbox_digests > 0 or increase(normalcy_delivery_errors_total[10m]) > 0
        for: 70m
        labels: {severity: warning}
        annotations:
          summary: normalcy cannot reach its receiver {{ $labels.receiver }}.
          description: >-
            Digests or alerts are not arriving. The agent's log has the cause. Where the agent's
            secrets are set, `normalcy check --send-test` tries each receiver.

      # Jobs, outputs and receivers have the alerts above.
      - alert: NormalcyPartFailing
        expr: normalcy_failing_parts{kind="run"} > 0
        for: 70m
        labels: {severity: warning}
        annotations:
          summary: A part of the normalcy agent keeps failing.
          description: >-
            It is a system, the report, the textfile, judging or the making of a digest.
            `normalcy top` names it, with the cause.

      # These do not recur, so there is no second run to wait for.
      - alert: NormalcyProblemNoted
        expr: time() - (normalcy_last_problem_timestamp_seconds > 0) < 86400
        labels: {severity: warning}
        annotations:
          summary: The normalcy agent has noted a problem of the kind "{{ $labels.kind }}".
          description: >-
            State was damaged, history was pruned unusually, or a digest will not arrive.
            `normalcy top` says what happened and what to do.
