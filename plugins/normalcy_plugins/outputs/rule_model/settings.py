"""The keys that all outputs of Prometheus rules share."""

from typing import Literal

from pydantic import Field

from normalcy.plugin import DAY, Duration, OutputSettings, SourceSettings, Surroundings
from normalcy_plugins.outputs.rule_model.evaluator import is_victoria
from normalcy_plugins.outputs.rule_model.inline import DEFAULT_STEPS
from normalcy_plugins.outputs.rule_model.subject import ServerView


class RuleSettings(OutputSettings):
    """Rules for Prometheus, or for a server that evaluates rules as it does."""

    mode: Literal["inline", "served"] = "inline"
    """`inline` writes the bounds into the rules. `served` reads them from the agent's metrics."""
    steps: int = Field(default=DEFAULT_STEPS, ge=0, le=1000)
    """How often the inline bounds of one series may change. More is closer, and slower."""
    stale_after: Duration = Field(default=3 * DAY, gt=DAY, le=9 * DAY)
    """`NormalcyBandsStale` fires when the bands are this old. They are relearned each day."""
    external_labels: dict[str, str] = Field(default_factory=dict)
    """Labels that the source, such as Thanos, adds to this server's series. Others are left out."""
    late_results: bool | None = None
    """Whether a rule sees others' results an evaluation late, as on vmalert. Found out if unset."""

    @property
    def reads_metrics(self) -> bool:
        """Whether the agent must expose the bands of this output's jobs."""
        return self.mode == "served"

    def serves(self, name: str, source: SourceSettings) -> bool:
        return source.language == "promql"

    def is_late(self, surroundings: Surroundings) -> bool:
        """Late rules work on any server, so a wrong yes only delays alerts."""
        if self.late_results is not None:
            return self.late_results
        used = {job.source for job in surroundings.jobs if job.name in (self.jobs or [job.name])}
        return any(is_victoria(surroundings.sources[name]) for name in used)

    def server_view(self, surroundings: Surroundings) -> ServerView:
        sources = surroundings.sources.items()
        speaking = frozenset(name for name, source in sources if self.serves(name, source))
        return ServerView(speaking, self.external_labels)
