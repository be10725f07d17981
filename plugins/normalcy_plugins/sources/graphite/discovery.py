"""Proposing jobs for `normalcy init`: collectd's paths under any prefix, and what else there is."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, zip_longest

import numpy as np

from normalcy.plugin import DAY, HOUR, SourceError
from normalcy.plugin.discovery import Discovery, Preset, Proposal, job_name
from normalcy_plugins.sources.graphite.render import RenderApi

_LONGEST_PREFIX = 2  # nodes before the host's
_DEEPEST = 8
_WIDEST = 2000  # below more branches than this, only the first is explored
_MOST_ROOTS = 50
_MOST_SIBLINGS = 20
_LEAST_RISES = 10
_PLAIN = re.compile(r"[\w:-]+(\.[\w:-]+)*", re.ASCII)
_LEVELS = re.compile(r"used|usage|free|size|percent|uptime")


def discover(api: RenderApi, presets: Sequence[Preset], now: int) -> Discovery:
    tree = _Tree(api, now)
    leaves, roots = tree.find("*")
    known = [proposal for preset in presets if (proposal := tree.adapted(preset))]
    taken = {"carbon", "normalcy", "_tagged", *tree.known_roots}
    others = [root for root in roots if root not in taken][:_MOST_ROOTS]
    spare = ["carbon", *sorted(tree.known_roots)][:_MOST_ROOTS]
    return Discovery(known, chain(tree.others(others, leaves), tree.tagged()), [tree.others(spare)])


class _Tree:
    def __init__(self, api: RenderApi, now: int) -> None:
        self._api, self._now = api, now
        self.known_roots: set[str] = set()

    def find(self, pattern: str) -> tuple[list[str], list[str]]:
        """The leaves and the branches that match, if a target can name them without quoting."""
        reply = self._api.get("/metrics/find", query=pattern, format="completer")
        try:
            nodes = {(n["path"].rstrip("."), str(n["is_leaf"]) == "1") for n in reply["metrics"]}
        except (LookupError, TypeError, AttributeError):
            raise self._api.unreadable() from None
        plain = sorted(node for node in nodes if _PLAIN.fullmatch(node[0]))
        return [p for p, leaf in plain if leaf], [p for p, leaf in plain if not leaf]

    def adapted(self, preset: Preset) -> Proposal | None:
        for host in range(_LONGEST_PREFIX + 1):
            found, _ = self.find("*." * (host + 1) + preset.metric)
            if found := [path for path in found if not path.startswith("normalcy.")]:
                self.known_roots |= {path.partition(".")[0] for path in found}
                hosts = ".".join([*_pattern(found).split(".")[:host], "*"])
                path = f"{hosts}.{preset.metric}"
                values = {"hosts": hosts, "host": host, "plugin": host + 1, "path": path}
                return preset.propose(values | {"rate": self._as_rate(path, found[0])})
        return None

    def others(self, roots: Iterable[str], leaves: Iterable[str] = ()) -> Iterator[Proposal]:
        """One group of each root in turn, so that none crowds the others out."""
        groups = [*map(self._groups, roots), [[leaf] for leaf in leaves]]
        for paths in filter(None, chain.from_iterable(zip_longest(*groups))):
            yield self._proposal(_pattern(paths), _pattern(paths), paths[0])

    def tagged(self) -> Iterator[Proposal]:
        with suppress(SourceError, TypeError):  # not every server has tags
            for name in self._api.get("/tags/autoComplete/values", tag="name"):
                if _PLAIN.fullmatch(name) and not name.startswith(("normalcy.", "carbon.")):
                    target = f'seriesByTag("name={name}")'
                    yield self._proposal(name, target, f"limit({target}, 1)")

    def _groups(self, root: str) -> list[list[str]]:
        """Leaves of one depth and kind are taken for one metric. The largest groups come first."""
        groups, pattern = defaultdict(list), root
        for depth in range(_DEEPEST):
            pattern += ".*"
            leaves, branches = self.find(pattern)
            for key, leaf in zip(_kinds(leaves), leaves, strict=True):
                groups[depth, key].append(leaf)
            if not branches:
                break
            if len(branches) > _WIDEST:
                pattern = branches[0]
        return sorted(groups.values(), key=len, reverse=True)

    def _proposal(self, name: str, target: str, example: str) -> Proposal:
        query = target if _LEVELS.search(name) else self._as_rate(target, example)
        name = job_name(name)
        return Proposal(
            name,
            "As it is stored." if query == target else "A counter, as a rate.",
            [
                {"query": one, "min_relative_deviation": 0.1}
                for one in (query, f'alias(averageSeries({query}), "{name}")')
            ],
        )

    def _as_rate(self, target: str, example: str) -> str:
        """Wrapped if the example behaves as a counter does: a fall is a rare reset."""
        with suppress(SourceError):
            for trace in self._api.render([example], self._now - DAY + HOUR, self._now).values():
                changes = np.diff(trace.values[np.isfinite(trace.values)])
                if (changes > 0).sum() >= max(_LEAST_RISES, 30 * (changes < 0).sum()):
                    return f"perSecond({target})"
        return target


def _kinds(leaves: Sequence[str]) -> list[str]:
    """The last node, as in `web1.cpu`, unless so many stand side by side that it is `cpu.web1`."""
    parts = [leaf.rpartition(".") for leaf in leaves]
    siblings = Counter(parent for parent, _, _ in parts)
    by_parent = min(siblings.values(), default=0) > max(_MOST_SIBLINGS, len(siblings))
    return [parent if by_parent else name for parent, _, name in parts]


def _pattern(paths: Sequence[str]) -> str:
    """`*` stands for each node in which the paths differ."""
    columns = zip(*(path.split(".") for path in paths), strict=True)
    return ".".join(nodes[0] if len(set(nodes)) == 1 else "*" for nodes in columns)
