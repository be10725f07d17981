"""A message in words: what every channel lays out in its own way."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Literal, TypeAlias

from normalcy.digest.document import Document
from normalcy.digest.phrases import one_line
from normalcy.templating import Templates
from normalcy.types.digest import TopEntry

Tone: TypeAlias = Literal["above", "below", "critical", "warning", "good", "plain"]


@dataclass(frozen=True)
class Item:
    """One finding. `title` is a job or an incident, and `badge` the figure to see first."""

    title: str
    series: str = ""
    text: str = ""
    badge: str = ""
    tone: Tone = "plain"
    link: str | None = None
    notes: tuple[str, ...] = ()
    children: tuple[Item, ...] = ()
    more: int = 0
    entry: TopEntry | None = None

    def __post_init__(self) -> None:
        """Every text becomes one line of bounded length, so that no label can reshape a message."""
        for name, most in (("title", 200), ("series", 400), ("text", 800), ("badge", 80)):
            object.__setattr__(self, name, one_line(getattr(self, name), most))
        object.__setattr__(self, "notes", tuple(one_line(n, 800) for n in self.notes if n))

    def cut(self, most: int) -> Item:
        left_out = max(0, len(self.children) - most)
        return replace(self, children=self.children[:most], more=self.more + left_out)


@dataclass(frozen=True)
class Section:
    """`more` counts the items that belong here and are not shown."""

    title: str
    items: tuple[Item, ...]
    more: int = 0

    def cut(self, most: int) -> Section:
        items = tuple(item.cut(most) for item in self.items[:most])
        return Section(self.title, items, self.more + len(self.items) - len(items))


@dataclass(frozen=True)
class Message:
    """`document` is its JSON form, and `records` what it was worded from, for users' templates."""

    kind: Literal["digest", "alerts"]
    headline: str
    subtitle: str
    tone: Tone
    zone: tzinfo
    document: Document
    records: Mapping[str, object]
    sections: tuple[Section, ...] = ()
    lead: str = ""
    footer: tuple[str, ...] = ()
    link: str | None = None
    id: str | None = None

    @property
    def link_text(self) -> str:
        return "Open the report" if self.kind == "digest" else "Open the series"

    def items(self) -> Iterator[Item]:
        for section in self.sections:
            for item in section.items:
                yield item
                yield from item.children

    def render(self, templates: Templates, name: str, **context: object) -> str:
        """A user's `digest/<name>` or `alerts/<name>` comes before `message/<name>`."""
        context.update(self.records, message=self, document=self.document, zone=self.zone)
        return templates.render(f"{self.kind}/{name}", f"message/{name}", **context)

    def within(self, fits: Callable[[Message], bool]) -> Message:
        """As much as fits. All lists are cut to one length, so that none crowds out the others."""
        if fits(self):
            return self
        fitting, too_long = 0, sum(1 for _ in self.items())
        while too_long - fitting > 1:
            middle = (fitting + too_long) // 2
            fitting, too_long = (middle, too_long) if fits(self._cut(middle)) else (fitting, middle)
        return self._cut(fitting)

    def _cut(self, most: int) -> Message:
        return replace(self, sections=tuple(section.cut(most) for section in self.sections))
