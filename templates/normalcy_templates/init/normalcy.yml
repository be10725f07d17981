{{ comment("Printed by `normalcy init`: " ~ summary ~ ". Each query was tried on the server.") }}
#
{{ comment(outlook) }}
#
#   normalcy check        tries everything, and changes nothing
#   normalcy run --once   fetches, learns, and writes the outputs and the report
#   normalcy run          does so every hour, and sends a digest each morning

# The clock that your load follows. Days, weekends and the digest's hour go by it.
timezone: {{ scalar(timezone) }}
# The agent's own history. Relative paths start at this file.
state_dir: {{ scalar(state_dir) }}

sources:
{% if login.secrets %}
{{ comment("Set " ~ login.secrets | join(" and ") ~ " in the agent's environment.", 2) }}
{% endif %}
  {{ login.settings.type }}:
{{ keys(login.printed, 4) }}

# Every series of a job gets a band. `direction` is the side that alerts (both, unless it says).
# Deviations under `min_deviation`, or under the share `min_relative_deviation`, never do.
# Traffic, errors and latency page, as does a disk that is about to be full. The rest have `alerts: ticket`,
# and a `budget` of alerts a week for the whole job, which its noisiest series are widened to keep to.
jobs:
{% for title, members in families %}
{% set reach = ": " ~ age(draft.history[title]) ~ " of history" if title in draft.history %}
  # --- {{ title or "Other metrics" }}{{ reach }}
{% if not title %}
  # No preset knows these, and at most {{ most_other_jobs }} are listed. Delete those that you would not act on.
{% endif %}

{% for one in members %}
{% set narrowed = ", since a finer query was too large" if one.coarser %}
{{ comment("{} {:,} series{}.".format(one.proposal.about, one.series | length, narrowed), 2) }}
  - name: {{ scalar(one.job.name) }}
    source: {{ login.settings.type }}
{{ keys(one.keys, 4) }}

{% endfor %}
{% endfor %}
{% for name, reason in draft.refused.items() %}
{{ comment("Left out: " ~ name ~ ", because " ~ reason ~ ".", 2) }}

{% endfor %}
{% if draft.systems %}
# Series that are watched together, so that one failure is one incident with its suspects.
systems:
{% for system in draft.systems %}
  - name: {{ system.name }}
{{ keys(dict(system.items() | rejectattr(0, "eq", "name")), 4) }}
{% endfor %}

{% endif %}
{% block deploys %}{% endblock %}
{% block outputs %}{% endblock %}

# Who gets the daily digest. Uncomment one, and try it with `normalcy check --send-test`.
{% if judges is defined %}
# With `alerts: true` the running agent also tells it at once when a series leaves its band.
{% endif %}
notify:
  # - {type: slack, url: "${SLACK_WEBHOOK}"{{ ", alerts: true" if judges is defined }}}
  # - {type: teams, url: "${TEAMS_WEBHOOK}"}
  # - {type: email, host: 127.0.0.1, port: 25, from: normalcy@example.org, to: [ops@example.org]}
  # - {type: webhook, url: "http://127.0.0.1:5001/digest"}

digest:
  at: "08:00"

# Static HTML, rewritten by every run. Open index.html.
report:
  path: {{ scalar(report) }}

{% block metrics %}
# Where `normalcy run` serves its live pages, and its own health on /metrics and /healthz.
# Alerts and digests link to those pages, so leave this out if you only use `run --once`.
metrics:
  listen: 127.0.0.1:9742
{% endblock %}
