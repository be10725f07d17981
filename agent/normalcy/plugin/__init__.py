"""The public API for writing plugins: the names below, and those of this package's modules.

The core never imports this package. What needs Jinja2, requests or the Prometheus client is in a
module of its own, so that a plugin loads only what it uses.
"""

from normalcy.config.fields import (
    ConfigPath,
    Duration,
    Moment,
    Name,
    SecretUrl,
    Settings,
    Size,
    Texts,
    Url,
    ZoneName,
)
from normalcy.config.job import Job
from normalcy.config.owner import Owner
from normalcy.config.protocols import (
    KnowsMaintenance,
    Notifier,
    NotifierSettings,
    Output,
    OutputSettings,
    Source,
    SourceSettings,
    Surroundings,
)
from normalcy.config.publication import HeldBackError, JobBands, Publication
from normalcy.errors import DeliveryError, InputError, NormalcyError, OutputError, SourceError
from normalcy.files import write_atomically
from normalcy.types.alert import Alert, Notice
from normalcy.types.band import HORIZON, Band, Creep, Evidence, LevelChange, StillLearning
from normalcy.types.category import Bounds, Sample, Verdict
from normalcy.types.digest import Digest
from normalcy.types.forecast import Forecast
from normalcy.types.plan import Category, Detector, Exclusion, Plan
from normalcy.types.policy import Onset, Severity, Side
from normalcy.types.relations import Relation, SystemRelations
from normalcy.types.series import (
    DAY,
    HOUR,
    MINUTE,
    NAME_LABEL,
    WEEK,
    Bools,
    Floats,
    Frame,
    Grid,
    Ints,
    Series,
)

__all__ = [
    "DAY",
    "HORIZON",
    "HOUR",
    "MINUTE",
    "NAME_LABEL",
    "WEEK",
    "Alert",
    "Band",
    "Bools",
    "Bounds",
    "Category",
    "ConfigPath",
    "Creep",
    "DeliveryError",
    "Detector",
    "Digest",
    "Duration",
    "Evidence",
    "Exclusion",
    "Floats",
    "Forecast",
    "Frame",
    "Grid",
    "HeldBackError",
    "InputError",
    "Ints",
    "Job",
    "JobBands",
    "KnowsMaintenance",
    "LevelChange",
    "Moment",
    "Name",
    "NormalcyError",
    "Notice",
    "Notifier",
    "NotifierSettings",
    "Onset",
    "Output",
    "OutputError",
    "OutputSettings",
    "Owner",
    "Plan",
    "Publication",
    "Relation",
    "Sample",
    "SecretUrl",
    "Series",
    "Settings",
    "Severity",
    "Side",
    "Size",
    "Source",
    "SourceError",
    "SourceSettings",
    "StillLearning",
    "Surroundings",
    "SystemRelations",
    "Texts",
    "Url",
    "Verdict",
    "ZoneName",
    "write_atomically",
]
