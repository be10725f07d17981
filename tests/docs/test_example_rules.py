"""The manual's example rule file is what the code writes today."""

import os
from datetime import UTC, datetime
from pathlib import Path

from tests.support.bands import band, job, job_bands, publication, rule_file, series

EXAMPLE = Path(__file__).parents[2] / "docs/examples/rules.yml"
REFRESH = "NORMALCY_REFRESH_EXAMPLES"
MIDNIGHT = int(datetime(2026, 3, 2, tzinfo=UTC).timestamp())


def daily(night, day):
    return [night] * 8 + [day] * 12 + [night] * 4


def test_the_example_rule_file_is_fresh(tmp_path):
    requests = job("requests", "sum by (service) (rate(http_requests_total[5m]))")
    api = band(
        lower=daily(160, 800),
        expected=daily(200, 1000),
        upper=daily(240, 1200),
        jump=150,
        origin=-10.0,
        always_moves=True,
        start=MIDNIGHT,
    )
    bands = job_bands(requests, {series(service="api"): api}, fetched=MIDNIGHT)
    written = tmp_path / "rules.yml"
    # Fewer steps than the default keep the file short.
    rule_file(written, promtool=False, steps=12).publish(publication(bands, now=MIDNIGHT))

    if os.environ.get(REFRESH):
        EXAMPLE.write_bytes(written.read_bytes())
    assert EXAMPLE.read_text(encoding="utf-8") == written.read_text(encoding="utf-8"), (
        f"run `{REFRESH}=1 pytest tests/docs`"
    )
