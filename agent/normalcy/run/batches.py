"""Batching fetched pieces, so that the store writes each day once."""

from collections.abc import Iterable, Iterator

from normalcy.types.pieces import gather
from normalcy.types.series import DAY, Frame, Grid

_MOST_HELD = 3_000_000  # samples, or 24 MB


def by_day(pieces: Iterable[Frame]) -> Iterator[Frame]:
    """The same samples, with successive pieces of one UTC day gathered as far as memory allows.

    A large job comes some hours at a time, and the store would rewrite the day for each.
    """
    held: list[Frame] = []
    size = 0
    for piece in pieces:
        if held and (size + piece.values.size > _MOST_HELD or not _same_day(held[0], piece)):
            yield _emptied(held)
        size = piece.values.size + (size if held else 0)
        held.append(piece)
        if piece.grid.end >= (piece.grid.start // DAY + 1) * DAY:
            yield _emptied(held)
    if held:
        yield _emptied(held)


def _same_day(first: Frame, piece: Frame) -> bool:
    return first.grid.start // DAY == piece.grid.start // DAY == (piece.grid.end - 1) // DAY


def _emptied(held: list[Frame]) -> Frame:
    """All that was held as one frame, so that the pieces are freed before it is stored."""
    pieces = held.copy()
    held.clear()
    if len(pieces) == 1:
        return pieces[0]
    start, step = min(one.grid.start for one in pieces), pieces[0].grid.step
    return gather(pieces, Grid(start, step, (max(one.grid.end for one in pieces) - start) // step))
