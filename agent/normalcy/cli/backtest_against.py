"""Placeholder, to be replaced before the command is released."""

from normalcy.cli.backtest_extras import Extra

EXTRA = Extra
