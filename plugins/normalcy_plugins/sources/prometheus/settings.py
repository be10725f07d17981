"""The keys of a `prometheus` source."""

from collections.abc import Sequence

from pydantic import Field

from normalcy.plugin import SourceSettings, Url
from normalcy.plugin.discovery import Discovery, Preset
from normalcy.plugin.http import MOST_CONCURRENT, HttpClient, HttpSettings
from normalcy_plugins.sources.prometheus.api import PrometheusApi
from normalcy_plugins.sources.prometheus.dialects import Dialect
from normalcy_plugins.sources.prometheus.discovery import discover
from normalcy_plugins.sources.prometheus.source import PrometheusSource
from normalcy_plugins.sources.prometheus.syntax import check_syntax


class PrometheusSettings(SourceSettings, HttpSettings):
    """Prometheus, or a server with its query API: Thanos, Mimir, Cortex, VictoriaMetrics."""

    language = "promql"

    url: Url
    """The address before `/api/v1`. Mimir's ends in `/prometheus`."""
    tenant: str | None = None
    """The Mimir or Cortex tenant, sent as `X-Scope-OrgID`. Join several with `|`."""
    dialect: Dialect = "auto"
    """Whose own parameters are sent. `prometheus` sends none, and suits Mimir and the clouds."""
    params: dict[str, str] = Field(default_factory=dict)
    """Extra parameters for every query, such as Thanos's `max_source_resolution`."""
    concurrency: int = Field(default=2, ge=1, le=MOST_CONCURRENT)
    """How many queries run at once."""

    def api(self) -> PrometheusApi:
        client = HttpClient(self.url, self)
        return PrometheusApi(client, self.tenant, self.params, self.timeout, self.dialect)

    def discover(self, presets: Sequence[Preset], now: int) -> Discovery:
        return discover(self.api(), presets, now)

    def check_query(self, query: str) -> str:
        return check_syntax(query, self.dialect)

    def open(self) -> PrometheusSource:
        return PrometheusSource(self.api(), self.concurrency)
