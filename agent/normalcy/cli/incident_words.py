"""What the tables of incidents share."""

from collections.abc import Sequence

from normalcy.digest.phrases import counted, length
from normalcy.types.incident import Incident


def lasted(incident: Incident) -> str:
    if incident.ongoing:
        return "ongoing"
    return length(incident.end - incident.start) if incident.end > incident.start else "brief"


def where(incident: Incident) -> str:
    others = f" and {counted(len(incident.others), 'other')}" if incident.others else ""
    return incident.system + others


def what_happened(incident: Incident) -> str:
    if incident.gap:
        return f"A gap in scraping: no samples for {lasted(incident)}"
    return next((one.evidence for one in incident.suspects), "")


def folded(minor: Sequence[Incident]) -> str:
    """The line that stands for the minor incidents which a table leaves out."""
    gaps = sum(one.gap for one in minor)
    kinds = (
        counted(len(minor) - gaps, "minor incident") if len(minor) > gaps else "",
        counted(gaps, "short gap in scraping", "short gaps in scraping") if gaps else "",
    )
    return f"Not shown: {' and '.join(filter(None, kinds))} (see --all)."
