from tests.support.clouds import cloud, no_cloud  # noqa: F401
