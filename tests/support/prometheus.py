"""A real Prometheus with back-filled history, and a real Alertmanager, on loopback."""

import contextlib
import json
import math
import subprocess
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import requests
import yaml

from normalcy.types.series import Series
from tests.support.mock_http import mock_http
from tests.support.servers import free_port, need, running, wait_for


def ask(method, url, **arguments):
    with requests.Session() as session:
        session.trust_env = False
        reply = session.request(method, url, timeout=120, **arguments)
    if not reply.ok:
        raise requests.HTTPError(f"{reply.status_code}: {reply.text[:2000]}")
    return reply


def exposed(series):
    """A `Series`, or text such as `up{job="db"}`, as the exposition format names it."""
    if isinstance(series, str):
        return series
    escapes = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
    pairs = [f'{k}="{v.translate(escapes)}"' for k, v in series.labels if k != "__name__"]
    return series.get("__name__") + (f"{{{','.join(pairs)}}}" if pairs else "")


def samples_of(frame):
    """A `Frame` in the form that `history` takes."""
    times = frame.grid.times
    return {one: (times, row) for one, row in zip(frame.series, frame.values, strict=True)}


@dataclass
class QueryApi:
    url: str

    def api(self, path, **form):
        if path.startswith("query"):
            return ask("POST", f"{self.url}/api/v1/{path}", data=form).json()["data"]
        return ask("GET", f"{self.url}/api/v1/{path}", params=form).json()["data"]

    def query(self, expression, **form):
        """`{Series: value}`, now or at `time=`."""
        rows = self.api("query", query=expression, **form)["result"]
        return {Series.of(row["metric"]): float(row["value"][1]) for row in rows}

    def query_range(self, expression, grid, **form):
        """`{Series: {time: value}}`."""
        times = {"start": grid.start, "end": grid.end - grid.step, "step": grid.step}
        rows = self.api("query_range", query=expression, **times, **form)["result"]
        return {Series.of(r["metric"]): {t: float(v) for t, v in r["values"]} for r in rows}

    def rules(self):
        """Every loaded rule, as the rules API describes it."""
        return [rule for group in self.api("rules")["groups"] for rule in group["rules"]]

    def firing(self):
        """The firing alerts, each with `labels`, `annotations` and `activeAt`."""
        return [alert for alert in self.api("alerts")["alerts"] or [] if alert["state"] == "firing"]


@dataclass
class Prometheus(QueryApi):
    """It loads `*.yml` from `rules_folder`."""

    rules_folder: Path

    @property
    def reload_url(self):
        return f"{self.url}/-/reload"

    def reload(self):
        ask("POST", self.reload_url)


@dataclass
class Alertmanager:
    url: str

    def alerts(self):
        """The alerts that it holds, each with `labels`, `annotations` and `startsAt`."""
        return ask("GET", f"{self.url}/api/v2/alerts").json()


def backfill(data, history):
    """Write `{series: (times, values)}` as blocks in the folder `data`. NaN is a gap."""
    text = Path(data).with_suffix(".om")
    with text.open("w", encoding="utf-8", newline="\n") as file:
        for series, (times, values) in history.items():
            name = exposed(series)
            pairs = zip(map(int, times), map(float, values), strict=True)
            file.writelines(f"{name} {v!r} {t}\n" for t, v in pairs if not math.isnan(v))
        file.write("# EOF\n")
    command = [need("promtool", "prometheus"), "tsdb", "create-blocks-from", "openmetrics"]
    command += ["--max-block-duration=2000h", "--quiet", text, data]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    text.unlink()


@contextlib.contextmanager
def prometheus(
    folder, history=None, *, scrape=(), alertmanager=None, flags=(), port=None, lifecycle=True
):
    """Yields a ready `Prometheus` that keeps everything in `folder`, and can be started again.

    `history` is `{series: (times, values)}`, and may reach up to now but not beyond if anything is
    to be scraped or recorded. `scrape` holds URLs, scraped every second without target labels, or
    whole entries of `scrape_configs`.
    """
    program, folder = need("prometheus", "prometheus"), Path(folder)
    (folder / "rules").mkdir(parents=True, exist_ok=True)
    if history:
        backfill(folder / "data", history)
    config = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(folder / "rules" / "*.yml")],
        "scrape_configs": [_scrape_config(n, entry) for n, entry in enumerate(scrape)],
    }
    if alertmanager:
        targets = [{"targets": [urlsplit(alertmanager.url).netloc]}]
        config["alerting"] = {"alertmanagers": [{"static_configs": targets}]}
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{port or free_port()}"
    command = [
        program,
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'data'}",
        "--storage.tsdb.retention.time=100y",
        f"--web.listen-address={address}",
        f"--web.external-url=http://{address}",
        *(["--web.enable-lifecycle"] if lifecycle else []),
        "--rules.alert.resend-delay=2s",
        *flags,
    ]
    with running(command, folder / "prometheus.log"):
        wait_for(lambda: ask("GET", f"http://{address}/-/ready"), "Prometheus")
        yield Prometheus(f"http://{address}", folder / "rules")


def type_and_unit_flags():
    """The flags that make Prometheus add `__type__` and `__unit__`, if this version can."""
    usage = subprocess.run([need("prometheus", "prometheus"), "--version"], capture_output=True)
    old = b"version 2." in usage.stdout + usage.stderr
    return [] if old else ["--enable-feature=type-and-unit-labels"]


def _scrape_config(number, entry):
    if isinstance(entry, dict):
        return entry
    url = urlsplit(entry)
    return {
        "job_name": f"target{number}",
        "metrics_path": url.path or "/metrics",
        "static_configs": [{"targets": [url.netloc]}],
        # Live samples then continue the back-filled series.
        "metric_relabel_configs": [
            {"regex": "instance|job", "action": "labeldrop"},
            {"regex": "exported_(instance|job)", "action": "labelmap"},
            {"regex": "exported_(instance|job)", "action": "labeldrop"},
        ],
    }


@contextlib.contextmanager
def live_target(values):
    """Yields a URL that exposes the dictionary `{series: value}` as it is at each scrape."""

    def respond(_request):
        text = "".join(f"{exposed(k)} {float(v)!r}\n" for k, v in dict(values).items())
        return 200, text, {"Content-Type": "text/plain; version=0.0.4"}

    with mock_http(respond) as server:
        yield f"{server.url}/metrics"


@contextlib.contextmanager
def alertmanager(folder):
    """Yields a ready `Alertmanager` that forwards nothing."""
    program, folder = need("prometheus-alertmanager", "prometheus-alertmanager"), Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    config = {"route": {"receiver": "nobody"}, "receivers": [{"name": "nobody"}]}
    (folder / "alertmanager.yml").write_text(json.dumps(config))
    address = f"127.0.0.1:{free_port()}"
    command = [
        program,
        f"--config.file={folder / 'alertmanager.yml'}",
        f"--storage.path={folder / 'silences'}",
        f"--web.listen-address={address}",
        "--cluster.listen-address=",
    ]
    with running(command, folder / "alertmanager.log"):
        wait_for(lambda: ask("GET", f"http://{address}/-/ready"), "Alertmanager")
        yield Alertmanager(f"http://{address}")
