"""A released path, kept working."""

from normalcy.config.registry import *  # noqa: F403
