"""What a job's series are learned with."""

from collections.abc import Sequence

from normalcy.config.job import Job
from normalcy.queries.forecast_inputs import ForecastInputs
from normalcy.queries.pathologies import pathology_exclusions
from normalcy.types.plan import Exclusion, Plan
from normalcy.types.series import Frame


def plan_for(
    job: Job, history: Frame, marked: Sequence[Exclusion], inputs: ForecastInputs | None = None
) -> Plan:
    """The job's plan for this history, with all that is to be left out of it."""
    left_out = (*marked, *pathology_exclusions(history, job, inputs))
    return job.plan(history.grid.start, history.grid.end, left_out)
