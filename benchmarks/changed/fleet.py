"""A state that holds given samples, and no source."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.store.store import Store
from normalcy.types.series import Frame


@contextmanager
def stored(frames: Iterable[Frame], step: int) -> Iterator[tuple[Config, Store]]:
    job = Job(name="fleet", source="none", query="*", step=step)
    with TemporaryDirectory() as folder, Store(Path(folder)) as store:
        history = store.history(job)
        for frame in frames:
            history.write(frame)
        yield Config(state_dir=Path(folder), sources={}, jobs=(job,)), store
