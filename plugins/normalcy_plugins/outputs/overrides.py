"""Noticing an override that is for no series, which would otherwise fail without a word."""

import logging
from collections.abc import Sequence

from normalcy.plugin import JobBands, Series

log = logging.getLogger(__name__)


def warn_of_unmatched(bands: JobBands, learning: Sequence[Series] = ()) -> None:
    if bands.job.overrides:
        series = list({*learning, *(one for one, _ in bands.bands())})
        for warning in bands.job.unmatched_overrides(series):
            log.warning("job %s: %s", bands.job.name, warning)
