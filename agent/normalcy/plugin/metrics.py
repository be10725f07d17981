"""For outputs and notifiers that must name series and bands as `/metrics` and the rules do."""

from normalcy.serve.bands import BAND, lacking, signed_creep, withheld
from normalcy.serve.labels import (
    GAP_LABEL,
    JOB_LABEL,
    LINK,
    PART_LABEL,
    REASON_LABEL,
    TIME_PARAMETER,
    is_plain,
    own_labels,
    recorded_labels,
    recorded_name,
    served_name,
)

__all__ = [
    "BAND",
    "GAP_LABEL",
    "JOB_LABEL",
    "LINK",
    "PART_LABEL",
    "REASON_LABEL",
    "TIME_PARAMETER",
    "is_plain",
    "lacking",
    "own_labels",
    "recorded_labels",
    "recorded_name",
    "served_name",
    "signed_creep",
    "withheld",
]
