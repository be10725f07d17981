"""Answers that take a look at the whole fleet, shared by all who ask within a little while."""

import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from contextlib import nullcontext
from typing import Any, TypeVar

from normalcy.memory import release_memory
from normalcy.net.background import in_background

_Answer = TypeVar("_Answer")

FRESH_SECONDS = 20
FIRST_PAGE = "now"  # the one question that waits for no other


class Recent:
    """One answer is worked out at a time, and each is soon dropped, so the agent stays small."""

    def __init__(self) -> None:
        self._answers: dict[Hashable, Future[Any]] = {}
        self._lock, self._working = threading.Lock(), threading.Lock()

    def answer(self, question: Hashable, work: Callable[[], _Answer]) -> Future[_Answer]:
        with self._lock:
            if question not in self._answers:
                future = self._answers[question] = in_background(lambda: self._work(question, work))
                in_background(lambda: self._drop_later(question, future))
            return self._answers[question]

    def would_queue(self, question: Hashable) -> bool:
        with self._lock:
            return question not in self._answers and self._working.locked()

    def forget(self) -> None:
        with self._lock:
            self._answers.clear()

    def _work(self, question: Hashable, work: Callable[[], _Answer]) -> _Answer:
        with nullcontext() if question == FIRST_PAGE else self._working:
            try:
                return work()
            finally:
                release_memory()

    def _drop_later(self, question: Hashable, future: Future[Any]) -> None:
        if future.exception() is None:
            time.sleep(FRESH_SECONDS)
        with self._lock:
            if self._answers.get(question) is future:
                del self._answers[question]
