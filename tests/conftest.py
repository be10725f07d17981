import logging
import os

import pytest
from hypothesis import HealthCheck, settings

# Tests run side by side, so a thread pool in each would only fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# pytest's workers inherit it from readline, and it would wrap what commands print.
os.environ.pop("COLUMNS", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


SLOWEST = ("faults", "rules", "zabbix", "end_to_end", "init")


def pytest_collection_modifyitems(items):
    """Slow files start first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.parent.name not in SLOWEST)


@pytest.fixture(autouse=True, scope="module")
def no_earlier_secrets():
    """They are kept for the whole process, so another file's would garble this one's messages."""
    from normalcy import redaction

    redaction._lasting.clear()
    redaction._fetched.clear()
    redaction._secrets = frozenset()


@pytest.fixture(autouse=True)
def default_log_levels():
    """Commands set the levels for their process, which tests share."""
    for name in ("normalcy", "normalcy.run", "normalcy_plugins"):
        logging.getLogger(name).setLevel(logging.NOTSET)
