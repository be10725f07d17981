"""A cold fetch into the store, against a bare download and against prometheus-api-client."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Any
from unittest.mock import patch

import numpy as np
import requests

from benchmarks.scale.fleet import NOW, STEP
from normalcy.config.schema import Config
from normalcy.memory import share_one_heap
from normalcy.net.http import HttpClient
from normalcy.run.control import Control
from normalcy.run.fetch import fetch_job
from normalcy.store.store import Store
from normalcy.types.series import WEEK


def cold_fetch(config: Config) -> tuple[float, list[dict[str, Any]]]:
    """The seconds that it took, and the range queries that it made."""
    (job,) = config.jobs
    share_one_heap()  # as a run does
    with (
        Store(config.state_dir) as store,
        patch.object(HttpClient, "request", autospec=True, side_effect=HttpClient.request) as spy,
    ):
        began = time.perf_counter()
        fetch_job(job, config.sources[job.source].open(), store, NOW, Control())
        seconds = time.perf_counter() - began
    return seconds, [call.kwargs["data"] for call in spy.call_args_list if "data" in call.kwargs]


def bare_download(url: str, forms: list[dict[str, Any]], concurrency: int) -> float:
    """The same replies, uncompressed and as many at a time, thrown away as they arrive."""

    def download(form: dict[str, Any]) -> None:
        headers = {"Accept-Encoding": "identity"}
        with requests.post(
            f"{url}/api/v1/query_range", form, headers=headers, stream=True
        ) as reply:
            reply.raise_for_status()
            for _ in reply.iter_content(1 << 20):
                pass

    began = time.perf_counter()
    with ThreadPoolExecutor(concurrency) as pool:
        list(pool.map(download, forms))
    return time.perf_counter() - began


def api_client(url: str, query: str) -> float:
    """A week at a time, since it does not split ranges, and into arrays."""
    from prometheus_api_client import PrometheusConnect

    client, began = PrometheusConnect(url), time.perf_counter()
    for start in range(NOW - 6 * WEEK, NOW, WEEK):
        first, last = (datetime.fromtimestamp(t, UTC) for t in (start, start + WEEK - STEP))
        for row in client.custom_query_range(query, first, last, str(STEP)):
            np.array([float(value) for _, value in row["values"]])
    return time.perf_counter() - began
