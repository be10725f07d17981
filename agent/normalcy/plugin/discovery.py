"""For sources that propose jobs to `normalcy init`."""

from normalcy.config.discovery import Discovery, Keys, Preset, Proposal, job_name

__all__ = ["Discovery", "Keys", "Preset", "Proposal", "job_name"]
