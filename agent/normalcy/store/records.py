"""What the blobs hold: each kind of record, with the names that its fields have on disk.

Those names never change. When an attribute is renamed, its entry becomes `stored=attribute`.
A new field needs an entry, and a default for the records that were written without it.
"""

from dataclasses import dataclass

from normalcy.judge.budget import Ledger, Paged
from normalcy.store.chunk import Chunk
from normalcy.systems.episodes import Episode, SuspectScore
from normalcy.systems.members import Member
from normalcy.systems.model import SystemModel
from normalcy.types.alert import Alert, Notice, RunningOut
from normalcy.types.band import Band, Creep, Evidence, LeftOut, LevelChange, StillLearning
from normalcy.types.checkpoint import Carried, Checkpoint, Tracked
from normalcy.types.digest import (
    ControlChart,
    Digest,
    JobSummary,
    Shifted,
    Stopped,
    TopEntry,
    Trouble,
)
from normalcy.types.forecast import (
    Course,
    DriverFit,
    Forecast,
    Pathology,
    Projection,
    Routine,
    Runway,
    Scenario,
    Schedule,
)
from normalcy.types.incident import Incident, Lookalike, Suspect, SystemStatus
from normalcy.types.plan import Exclusion
from normalcy.types.relations import Relation, SystemRelations, Term
from normalcy.types.series import Grid, Series
from normalcy.types.site import Site


@dataclass(frozen=True)
class SeriesBand:
    """A series with its band, or with the reason why it has none yet."""

    series: Series
    band: Band | None = None
    learning: StillLearning | None = None


@dataclass(frozen=True)
class BlockLedger:
    """The pages of `series` on the days before `until`. `signature` stands for the settings."""

    until: int
    signature: str
    series: tuple[Series, ...]
    ledger: Ledger


@dataclass(frozen=True)
class Position:
    """Where the next run takes a system up.

    The day last judged begins at `day`, and every job had been fetched up to `complete`.
    `carried` holds, by the start of a recent day, the episode that was still open then.
    """

    day: int
    complete: int
    carried: dict[int, Episode]


@dataclass(frozen=True)
class Progress(Position):
    """`model` judges that day. `fingerprint` stands for all that it depends on but the samples."""

    fingerprint: str = ""
    model: SystemModel | None = None


CACHES = (SystemModel,)
"""Stored as they are, and relearned when they cannot be read."""

FIELDS: dict[type, str] = {
    Series: "labels",
    Grid: "start step count",
    Chunk: "values coarse",
    Exclusion: "start end reason labels silence feedback side level",
    # Bands
    SeriesBand: "series band learning",
    Band: "grid lower expected upper reason jump forbidden evidence never_negative drop origin "
    "always_moves creep silences",
    Evidence: "category why period_days history_start samples left_out level_change longest_gap "
    "feedback moved",
    LeftOut: "start end reason",
    LevelChange: "time before after",
    Creep: "side start end change",
    StillLearning: "reason category",
    # Budgets
    BlockLedger: "until signature series ledger",
    Ledger: "days paged",
    Paged: "series side day pages",
    # Alerts
    Alert: "series start end direction severity ev value lower expected upper critical_from test "
    "change",
    Notice: "job status alert reason unit labels annotations query link running_out",
    RunningOut: "value level limit reaches_limit rate fills",
    Checkpoint: "begun time carried",
    Carried: "series alerts bands",
    Tracked: "alert renewed excess",
    # Forecasts
    Forecast: "job series unit made model trend_start slope_per_day current limit reaches_limit "
    "earliest latest colour times values projection is_floor summary shift other_shift note "
    "driver scenarios kind sampled level critical course runway",
    Routine: "origin near far headroom usual peak_time period is_sawtooth schedule",
    Schedule: "last wait fall peak",
    Course: "model trend_start slope slopes times values projection size routine note",
    Runway: "made fills limit slack level slope near far peak_time period ceiling usual rate "
    "paired_by stays_full",
    Projection: "times lower expected upper",
    DriverFit: "name unit intercept slope r_squared poor load max_load reaches_max_load",
    Scenario: "capacity load current max_load reaches_limit",
    Pathology: "job series kind start end evidence",
    # Systems
    Position: "day complete carried",
    Progress: "day complete carried fingerprint model",
    Episode: "start end samples charges=scores broken by_invariants",
    SuspectScore: "member blame moved rank evidence critical",
    Member: "job series name unit",
    SystemStatus: "system labels members invariants time t2 t2_limit q q_limit broken_fraction",
    SystemRelations: "system labels step relations fraction min_broken duration",
    Relation: "name terms constant limit words",
    Term: "job series coefficient",
    # Digests that wait in the outbox
    Digest: "id start end timezone jobs incidents above below stopped stopped_count shifted "
    "forecasts pathologies report_url test problems minor_count site",
    Site: "url key",
    Trouble: "kind part job message first last count lasting",
    JobSummary: "job series learning categories problem widened",
    Incident: "id system start end ongoing suspects lookalikes problem fix members broken "
    "severity others gap",
    Suspect: "job series score evidence",
    Lookalike: "id start similarity problem fix",
    TopEntry: "job series unit direction score s_plus s_minus hours time value lower expected "
    "upper incident chart test change since until ongoing critical collapse",
    ControlChart: "grid values lower expected upper",
    Stopped: "job series last_seen days",
    Shifted: "job series unit change",
}
