"""The public API for writing plugins."""

from normalcy.config.fields import ConfigPath, Duration, SecretUrl, Settings, Texts, Url
from normalcy.config.job import Job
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
from normalcy.config.publication import JobBands, Publication
from normalcy.errors import DeliveryError, OutputError, SourceError
from normalcy.types.alert import Alert, Notice
from normalcy.types.band import HORIZON, Band, Creep, Evidence, LevelChange, StillLearning
from normalcy.types.category import Bounds, Sample, Verdict
from normalcy.types.digest import Digest
from normalcy.types.plan import Category, Detector, Exclusion, Plan
from normalcy.types.series import Frame, Grid, Series

__all__ = [
    "HORIZON",
    "Alert",
    "Band",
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
    "Frame",
    "Grid",
    "Job",
    "JobBands",
    "KnowsMaintenance",
    "LevelChange",
    "Notice",
    "Notifier",
    "NotifierSettings",
    "Output",
    "OutputError",
    "OutputSettings",
    "Plan",
    "Publication",
    "Sample",
    "SecretUrl",
    "Series",
    "Settings",
    "Source",
    "SourceError",
    "SourceSettings",
    "StillLearning",
    "Surroundings",
    "Texts",
    "Url",
    "Verdict",
]
