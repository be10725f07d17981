{% extends "init/normalcy.yml" %}
{% block deploys %}
# A change of version is a deploy. Charts and `normalcy top --at` show them.
{% set deploys = deploy_queries(build_info) %}
{% if deploys %}
deploys:
{% for query in deploys %}
  - source: prometheus
    query: {{ scalar(query) }}
{% endfor %}
{% else %}
# This server has no *_build_info metric with a version. A pipeline can call `normalcy deploy`.
# deploys:
#   - {source: prometheus, query: app_build_info}
{% endif %}

{% endblock %}
{% block outputs %}
{% if rule_file %}
# The bands become alerting rules in a file that the server's `rule_files` already includes.
{% if not can_reload %}
# After each run, send Prometheus SIGHUP. Or start it with --web.enable-lifecycle and set
# `reload_url`, and the agent reloads it.
{% endif %}
{% else %}
# The bands become alerting rules in this file. No server reads it yet. Add its full path to
# prometheus.yml (vmalert: -rule), in a folder that the server's user may read:
#
#   rule_files:
#     - {{ scalar(folder ~ "/rules/normalcy.yml") }}
#
{% if can_reload %}
# Then uncomment `reload_url`, and the agent reloads the server whenever the rules change.
{% else %}
# Then start Prometheus with --web.enable-lifecycle and uncomment `reload_url`, or send it SIGHUP
# after each run.
{% endif %}
# For a server elsewhere, see the `prometheus_operator` and `ruler` outputs in docs/rules.md.
{% endif %}
outputs:
  - type: prometheus_rules
    path: {{ scalar(rule_file or "rules/normalcy.yml") }}
{% set reload = {"reload_url": login.printed.url ~ "/-/reload"} %}
{% for key in ("username", "password", "bearer_token", "tls") if key in login.printed %}
{% set _ = reload.update({key: login.printed[key]}) %}
{% endfor %}
{% if rule_file and can_reload %}
{{ keys(reload, 4) }}
{% else %}
{% for line in keys(reload, 0).splitlines() %}
    # {{ line }}
{% endfor %}
{% endif %}
{% if large %}
{{ comment("With so many series (" ~ large | join(", ") ~ "), bounds inside the rules would be slow to evaluate. The rules read them from the agent's metrics instead.", 4) }}
    mode: served
{% endif %}
{% endblock %}
{% block metrics %}
{% if large %}
# Served rules need `normalcy run` to keep running, and Prometheus to scrape it:
#
#   scrape_configs:
#     - job_name: normalcy
#       static_configs: [{targets: ["127.0.0.1:9742"]}]
#
# Under cron, set `textfile` to a .prom file in node_exporter's textfile folder instead.
#
{% endif %}
{{ super() -}}
{% endblock %}
