"""The section that says how deploys show in the metrics."""

from normalcy.config.fields import Name, Settings


class DeployQuery(Settings):
    """A query whose labels change with each deploy."""

    source: Name
    """The source to ask."""
    query: str
    """Such as `app_build_info`."""
