"""The agent's long task in a process of its own.

SciPy, Pillow and a run's arrays then leave with that process, so an idle agent stays small.
A run that crashes, or will not stop, takes nothing else with it.
"""

import logging
import multiprocessing
import signal
import threading
import time
from collections.abc import Callable
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection

from normalcy.config.schema import Config
from normalcy.errors import NormalcyError
from normalcy.redaction import hide
from normalcy.run.blocks.pool import follow_parent
from normalcy.run.control import Control, Interrupted, Outcome
from normalcy.run.cycle import Cycle

GRACE_SECONDS = 20
_LOGGERS = ("normalcy", "normalcy_plugins")


def run_in_child(config: Config, dry_run: bool, control: Control, now: int) -> Outcome:
    """`Cycle.run`, with its logs, progress and result passed back here."""
    context = multiprocessing.get_context("spawn")
    receiving, sending = context.Pipe(duplex=False)
    level = logging.getLogger("normalcy").getEffectiveLevel()
    process = context.Process(target=_run, args=(config, dry_run, now, level, sending))
    with receiving:
        with sending:
            process.start()
        try:
            return _listen(receiving, control, process.terminate)
        except EOFError:
            if control.stop.is_set():
                raise Interrupted from None
            raise NormalcyError(
                "the run's process died. If nothing above says why, look for a want of memory"
            ) from None
        finally:
            process.join(2)
            process.kill()
            process.join()


def _listen(receiving: Connection, control: Control, ask_to_stop: Callable[[], None]) -> Outcome:
    deadline = None
    while deadline is None or time.monotonic() < deadline:
        if deadline is None and control.stop.is_set():
            deadline = time.monotonic() + GRACE_SECONDS
            ask_to_stop()
        match receiving.recv() if receiving.poll(0.2) else None:
            case logging.LogRecord() as record:
                logging.getLogger(record.name).handle(record)
            case (task, share):
                control.progress(task, share)
            case Outcome() as outcome:
                return outcome
            case BaseException() as error:
                raise error
    raise Interrupted


class _Channel:
    """The child's end of the pipe, which its threads share."""

    def __init__(self, sending: Connection) -> None:
        self._sending, self._lock = sending, threading.Lock()

    def put_nowait(self, item: object, /) -> None:
        with self._lock:
            self._sending.send(item)


def _run(config: Config, dry_run: bool, now: int, level: int, sending: Connection) -> None:
    channel = _Channel(sending)
    control = Control(lambda task, share: channel.put_nowait((task, share)))
    signal.signal(signal.SIGTERM, lambda *_: control.stop.set())
    follow_parent()
    hide(config.secrets())
    logging.getLogger().addHandler(QueueHandler(channel))  # type: ignore[arg-type]
    for name in _LOGGERS:
        logging.getLogger(name).setLevel(level)
    try:
        channel.put_nowait(Cycle(config, dry_run, control).run(now))
    except Interrupted as interruption:
        channel.put_nowait(interruption)
    except NormalcyError as error:
        channel.put_nowait(NormalcyError(str(error)))
