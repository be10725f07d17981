"""For sources that propose jobs to `normalcy init`, or describe a data file."""

from normalcy.config.discovery import Discovery, Keys, Preset, Proposal, job_name
from normalcy.types.file_summary import FileSummary, SeriesSummary

__all__ = ["Discovery", "FileSummary", "Keys", "Preset", "Proposal", "SeriesSummary", "job_name"]
