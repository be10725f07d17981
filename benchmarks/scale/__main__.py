"""Speed and memory on a real Prometheus with 10,000 series of 6 weeks at 5 minutes.

python -m benchmarks.scale CACHE_FOLDER [BITBRAINS_FOLDER] [--only fetch,learn,run,store]
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from benchmarks.scale import fetching, learning, storage
from benchmarks.scale.fleet import NOW, QUERIES, SERIES, SHARD, fleet_prometheus, series
from benchmarks.scale.processes import cost_of, megabytes, subject
from normalcy.config.loader import load_config
from normalcy.digest.links import series_page
from normalcy.types.series import HOUR
from normalcy.web.recent import FRESH_SECONDS
from tests.support.prometheus import ask
from tests.support.servers import free_port, wait_for


def show(measure: str, figure: float, target: str, detail: str = "") -> None:
    print(f"| {measure} | {figure:,.3f} | {target} | {detail} |", flush=True)


def configure(folder: Path, url: str, count: int, port: int = 9) -> Path:
    """Served rules, as a fleet of this size would have."""
    folder.mkdir()
    config = {
        "sources": {"prom": {"type": "prometheus", "url": url}},
        "jobs": [{"name": "load", "source": "prom", "query": QUERIES[count], "history": "6w"}],
        "outputs": [{"type": "prometheus_rules", "path": "rules.yml", "mode": "served"}],
        "metrics": {"listen": port},
    }
    (folder / "normalcy.yml").write_text(yaml.safe_dump(config))
    return folder / "normalcy.yml"


def measure_fetching(scratch: Path, url: str) -> None:
    """The median of three rounds, since the two sides of a ratio are a minute apart."""
    ratios = []
    for number in range(3):
        config = load_config(configure(scratch / f"fetch-{number}", url, SERIES))
        ours, forms = fetching.cold_fetch(config)
        bare = fetching.bare_download(url, forms, config.sources["prom"].concurrency)
        ratios.append((ours / bare, f"{ours:.1f} s, {bare:.1f} s"))
    rounds = "; ".join(detail for _, detail in ratios)
    show("Cold fetch / bare download", sorted(ratios)[1][0], "at most 2", rounds)
    ours, _ = fetching.cold_fetch(load_config(configure(scratch / "fetch-shard", url, SHARD)))
    peer = fetching.api_client(url, QUERIES[SHARD])
    show(
        "prometheus-api-client / cold fetch",
        peer / ours,
        "at least 4",
        f"{peer:.1f} s, {ours:.1f} s",
    )


def measure_learning() -> None:
    ours, peer = learning.auto_seconds(), learning.prophet_seconds()
    show("Prophet / auto", peer / ours, "at least 1,000", f"{peer:.2f} s, {ours * 1000:.2f} ms")


def measure_runs(scratch: Path, url: str) -> None:
    port = free_port()
    path = configure(scratch / "run", url, SERIES, port)
    small = cost_of("once", configure(scratch / "run-shard", url, SHARD), NOW)
    cold, warm = cost_of("once", path, NOW), cost_of("once", path, NOW + HOUR)
    for measure, a, b, target, unit in (
        ("Warm run / cold run", warm.seconds, cold.seconds, "at most 0.1", "s"),
        ("Time, 10 × the series", cold.seconds, small.seconds, "at most 11", "s"),
        ("Memory, 10 × the series", cold.megabytes, small.megabytes, "at most 1.5", "MB"),
    ):
        show(measure, a / b, target, f"{a:.1f} {unit}, {b:.1f} {unit}")
    show("Peak memory in MB", max(cold.megabytes, warm.megabytes), "at most 600")

    def scrape() -> str:
        return ask("GET", f"http://127.0.0.1:{port}/metrics").text

    def has_run() -> bool:
        (line,) = (x for x in scrape().splitlines() if x.startswith("normalcy_last_run"))
        return float(line.split()[1]) >= NOW + 2 * HOUR

    with subject("agent", path, NOW + 2 * HOUR) as agent:
        try:
            wait_for(lambda: time.sleep(2) or has_run(), "the agent's first run", 600)
            time.sleep(3)
            began, text = time.perf_counter(), scrape()
            detail = f"a scrape is {len(text) / 1e6:.1f} MB in {time.perf_counter() - began:.2f} s"
            time.sleep(1)
            show("Idle agent in MB", megabytes([agent.pid]), "at most 150", detail)
            measure_pages(f"http://127.0.0.1:{port}", agent.pid)
        finally:
            agent.terminate()


def measure_pages(url: str, pid: int) -> None:
    def seconds(path: str) -> float:
        began = time.perf_counter()
        ask("GET", f"{url}/{path}")
        return time.perf_counter() - began

    for query in ("", "?range=4w"):
        pages, panels = [], []
        for number in range(50, SERIES, SERIES // 5):
            path = series_page("load", series(number + len(query)))
            pages.append(seconds(path + query))
            panels.append(seconds(path.replace(".html", "/changed")))
        detail = f"the slowest of five; its panel follows within {max(panels):.1f} s"
        show(f"Seconds for a series' page{query}", max(pages), "at most 1", detail)
    for name, path in (("Now", ""), ("Overview", "index.html"), ("Search", "search?q=host-00")):
        show(f"Seconds for the page {name}", seconds(path), "")
    time.sleep(FRESH_SECONDS + 5)
    show("Idle agent in MB, after all pages", megabytes([pid]), "at most 150")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path, help="keeps the back-filled Prometheus between runs")
    parser.add_argument("bitbrains", type=Path, nargs="?")
    parser.add_argument("--only", default="fetch,learn,run,store")
    arguments = parser.parse_args()
    print("| Measure | Figure | Target | From |\n|---|---|---|---|")
    with fleet_prometheus(arguments.cache) as url, TemporaryDirectory() as scratch:
        if "fetch" in arguments.only:
            measure_fetching(Path(scratch), url)
        if "run" in arguments.only:
            measure_runs(Path(scratch), url)
    if "learn" in arguments.only:
        measure_learning()
    if arguments.bitbrains and "store" in arguments.only:
        show("Bytes a sample", storage.bytes_per_sample(arguments.bitbrains), "at most 3")


if __name__ == "__main__":
    main()
