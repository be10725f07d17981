"""A released path, kept working. New code imports these from `normalcy.plugin`."""

from normalcy.config.protocols import *  # noqa: F403
