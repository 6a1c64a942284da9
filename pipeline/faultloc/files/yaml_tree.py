"""YAML as plain dicts, lists and strings, with the line of every entry.

Scalars stay text until a schema says what they are, so `010`, `no` and `1:30` are not mangled.
Tags are ignored, so nothing in a file can build an object.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from faultloc.core.errors import InputError
from faultloc.files.text import fold

MOST_DEPTH = 20
MOST_ALIASES = 1000
MOST_VALUES = 500_000

Place = tuple[str | int, ...]

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TYPED = {0xA0: " ", 0x201C: '"', 0x201D: '"', 0x2018: "'", 0x2019: "'", 0x2013: "-", 0x2212: "-"}


def parse_tree(text: str, source: str) -> tuple[Any, dict[Place, int]]:
    """The document, and the line of each entry by its path of folded keys and indices."""
    builder = _Builder(yaml.parse(text.translate(_TYPED).expandtabs(2), _PARSER), source)
    try:
        return builder.document(), builder.lines
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or getattr(error, "reason", "unreadable")
        raise InputError(
            f"{source}{where}: not valid YAML ({problem}); check the indentation, the brackets "
            "and the space after each colon"
        ) from error


@dataclass
class _Builder:
    events: Iterator[Any]
    source: str
    lines: dict[Place, int] = field(default_factory=dict)
    anchors: dict[str, tuple[Any, int]] = field(default_factory=dict)
    aliases: int = 0
    values: int = 0

    def document(self) -> Any:
        found = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self.events), ())
                if found is not None and value is not None:
                    raise self._error(event, "a second document starts here; remove the '---'")
                found = found if value is None else value
        return found

    def _value(self, event: Any, place: Place) -> Any:
        self.lines.setdefault(place, event.start_mark.line + 1)
        if len(place) > MOST_DEPTH:
            raise self._error(event, f"nested deeper than the limit of {MOST_DEPTH}; flatten it")
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        before = self.values
        self._count(event, 1)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            is_null = not event.style and event.value.lower() in ("", "~", "null")
            value = None if is_null else event.value.strip()
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, (*place, i)) for i, item in enumerate(self._children())]
        else:
            value = self._mapping(place)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.values - before)
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key in self._children():
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarEvent):
                raise self._error(key, "a key must be a plain name")
            inner = (*place, fold(key.value))
            if inner in self.lines:
                raise self._error(
                    key, f"'{key.value}' is already given on line {self.lines[inner]}; keep one"
                )
            self.lines[inner] = line
            value = self._value(next(self.events), inner)
            if key.value == "<<" and isinstance(value, dict):
                merged = value
            else:
                own[key.value.strip()] = value
        return merged | own

    def _alias(self, event: Any) -> Any:
        self.aliases += 1
        if self.aliases > MOST_ALIASES:
            raise self._error(event, f"more aliases than the limit of {MOST_ALIASES}; use fewer")
        if event.anchor not in self.anchors:
            raise self._error(event, f"*{event.anchor} has no finished &{event.anchor} above it")
        value, size = self.anchors[event.anchor]
        self._count(event, size)
        return value

    def _count(self, event: Any, values: int) -> None:
        self.values += values
        if self.values > MOST_VALUES:
            raise self._error(
                event, f"over the limit of {MOST_VALUES} values, aliases expanded; use fewer"
            )

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.source}, line {event.start_mark.line + 1}: {cause}")
