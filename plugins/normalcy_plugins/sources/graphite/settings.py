"""The keys of a `graphite` source."""

from collections.abc import Sequence

from pydantic import Field

from normalcy.plugin import SourceSettings, Url
from normalcy.plugin.discovery import Discovery, Preset
from normalcy.plugin.http import MOST_CONCURRENT, HttpClient, HttpSettings
from normalcy_plugins.sources.graphite.discovery import discover
from normalcy_plugins.sources.graphite.render import RenderApi
from normalcy_plugins.sources.graphite.source import GraphiteOptions, GraphiteSource


class GraphiteSettings(SourceSettings, HttpSettings):
    """graphite-web, or a server with its render API."""

    job_options = GraphiteOptions

    url: Url
    """The address before `/render`."""
    concurrency: int = Field(default=2, ge=1, le=MOST_CONCURRENT)
    """How many queries run at once."""
    confirm_replies: bool | None = None
    """Whether to ask twice, and refuse answers that differ. By default, only on carbonapi."""

    def discover(self, presets: Sequence[Preset], now: int) -> Discovery:
        return discover(RenderApi(HttpClient(self.url, self)), presets, now)

    def open(self) -> GraphiteSource:
        api = RenderApi(HttpClient(self.url, self), self.confirm_replies)
        return GraphiteSource(api, self.concurrency)
