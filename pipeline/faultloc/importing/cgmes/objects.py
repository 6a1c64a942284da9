"""A CGMES model as plain objects: each one's properties, gathered from all the profiles.

Namespaces are dropped, so versions 2.4.15 and 3.0 read alike.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from faultloc.core.errors import InputError
from faultloc.files.text import plain
from faultloc.importing.cgmes.documents import documents

MOST_XML_DEPTH = 16
_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
# Other profiles may name an object by one of its base classes.
_BASE_CLASSES = {"Equipment", "ConductingEquipment", "IdentifiedObject", "Description", "Switch"}
_UNUSED = ("Diagram", "TextDiagram", "CurrentLimit", "Operational")
_STATE = {"p", "q", "open", "step", "sections", "connected", "x"}


@dataclass(eq=False)
class Item:
    """A reference to another object is stored as that one's key."""

    key: str
    kind: str
    model: "Model"
    values: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return " ".join(plain(self.values.get("name", "")).split())

    def number(self, name: str, default: float = 0.0) -> float:
        if not self.values.get(name):
            return default
        try:
            value = float(self.values[name])
        except ValueError as error:
            raise self.error(f"has {name} = '{self.values[name][:40]}'; give a number") from error
        return value if math.isfinite(value) else default

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real), self.number(imaginary))

    def flag(self, name: str, default: bool) -> bool:
        return self.values[name].lower() in ("true", "1") if name in self.values else default

    def choice(self, name: str) -> str:
        """`WindingConnection.Yn` gives Yn."""
        return self.values.get(name, "").rpartition(".")[2]

    def target(self, name: str) -> "Item":
        """The object referred to. If the model lacks it, one with no kind and no properties."""
        key = self.values.get(name, "")
        return self.model.items.get(key) or Item(key, "", self.model)

    def sources(self, name: str, *kinds: str) -> list["Item"]:
        """The objects of these kinds that refer to this one by that property."""
        if not self.key:  # it is absent, and those that refer to nothing do not refer to it
            return []
        return [item for kind in kinds for item in self.model.index(kind, name).get(self.key, [])]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.model.source}: {self.kind} {self.name or self.key} {problem}")


class Model:
    def __init__(self, paths: Sequence[Path]) -> None:
        self.source = str(paths[0] if len(paths) == 1 else paths[0].parent)
        self.items: dict[str, Item] = {}
        for name, content in documents(paths):
            parser = ElementTree.XMLParser(target=_Collector(self, name))
            try:
                parser.feed(content)
                parser.close()
            except (ElementTree.ParseError, LookupError, ValueError) as error:
                if isinstance(error, InputError):
                    raise
                raise InputError(f"{name}: not valid XML ({error}); export it as UTF-8") from error
        self._by_kind: dict[str, list[Item]] = {}
        for item in self.items.values():
            self._by_kind.setdefault(item.kind, []).append(item)
        self.kinds_asked_for: set[str] = set()
        self._indices: dict[tuple[str, str], dict[str, list[Item]]] = {}

    def all(self, *kinds: str) -> list[Item]:
        self.kinds_asked_for.update(kinds)
        return [item for kind in kinds for item in self._by_kind.get(kind, [])]

    def index(self, kind: str, name: str) -> dict[str, list[Item]]:
        if (kind, name) not in self._indices:
            found: dict[str, list[Item]] = {}
            for item in self.all(kind):
                found.setdefault(item.values.get(name, ""), []).append(item)
            self._indices[kind, name] = found
        return self._indices[kind, name]


class _Collector:
    """The parser's target. No tree is built, and no entity is defined or fetched."""

    def __init__(self, model: Model, document: str) -> None:
        self._model = model
        self._document = document
        self._depth = 0
        self._item: Item | None = None
        self._text: list[str] = []

    def doctype(self, *_: object) -> None:
        raise InputError(f"{self._document}: CGMES has no DOCTYPE, and none is read; remove it")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MOST_XML_DEPTH:
            raise InputError(f"{self._document}: nested over {MOST_XML_DEPTH} deep; it is no CGMES")
        if self._depth == 2:
            self._item = self._find(tag.rpartition("}")[2], attributes)
        resource = attributes.get(f"{_RDF}resource")
        self._text = [_key(resource)] if resource else []

    def _find(self, kind: str, attributes: dict[str, str]) -> Item | None:
        if kind == "DifferenceModel":
            raise InputError(f"{self._document}: a difference model; export the full model")
        key = _key(attributes.get(f"{_RDF}ID") or attributes.get(f"{_RDF}about") or "")
        if not key or kind.startswith(_UNUSED):
            return None
        item = self._model.items.setdefault(key, Item(key, kind, self._model))
        if f"{_RDF}ID" in attributes or item.kind in _BASE_CLASSES:
            item.kind = kind
        return item

    def data(self, text: str) -> None:
        self._text.append(text)

    def end(self, tag: str) -> None:
        if self._depth == 3 and self._item:
            name = tag.rpartition(".")[2]
            value = "".join(self._text).strip()
            if name in _STATE and self._item.values.get(name, value) != value:
                raise self._item.error(
                    f"has another {name} in {self._document}; give the files of one snapshot only"
                )
            self._item.values[name] = value
        self._depth -= 1


def _key(reference: str) -> str:
    return reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")
