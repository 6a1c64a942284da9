"""Validation of the YAML files that people write, with every problem named by line and key."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from faultloc.core.errors import InputError, raise_all, suggest
from faultloc.files.text import fold, read_text
from faultloc.files.yaml_tree import Place, parse_tree

MOST_YAML_MB = 8

T = TypeVar("T")


class Schema(BaseModel):
    """A mapping whose keys may be in any letter case. An unknown key gets a suggestion."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def expand(cls, value: Any) -> Any:
        """The mapping that a short form, such as a bare list, stands for."""
        return value

    @model_validator(mode="wrap")
    @classmethod
    def _check_keys(cls, value: Any, validate: Any) -> Any:
        value = cls.expand({} if value is None else value)
        if not isinstance(value, dict):
            return validate(value)
        given = {fold(key): item for key, item in value.items()}
        problems: list[Any] = [
            _problem((key,), f"unknown key; {suggest(key, cls.model_fields)}")
            for key in given
            if key not in cls.model_fields
        ]
        try:
            model = validate(given)
        except ValidationError as error:
            problems += [_problem(each["loc"], _cause(each)) for each in error.errors()]
        if problems:
            raise ValidationError.from_exception_data(cls.__name__, problems)
        return model


def choose(word: Any, choices: Iterable[str]) -> str:
    """The choice that `word` spells, in any letter case."""
    by_key = {fold(choice): choice for choice in choices}
    if fold(str(word)) not in by_key:
        raise InputError(f"'{word}' is not known; {suggest(str(word), by_key.values())}")
    return by_key[fold(str(word))]


def one_of(*choices: str) -> BeforeValidator:
    return BeforeValidator(lambda word: choose(word, choices))


def as_list(value: Any) -> Any:
    """Let a single item stand for a list of one."""
    if value is None:
        return []
    return value if isinstance(value, list | tuple) else [value]


@dataclass(frozen=True)
class YamlFile:
    """A parsed file that can say where each of its entries stands."""

    source: str
    text: str
    tree: Any
    lines: dict[Place, int]

    @classmethod
    def read(cls, path: Path) -> "YamlFile":
        return cls.parse(read_text(path, MOST_YAML_MB), str(path))

    @classmethod
    def parse(cls, text: str, source: str) -> "YamlFile":
        tree, lines = parse_tree(text, source)
        if tree is None:
            raise InputError(f"{source}: the file is empty; check that it was saved")
        return cls(source, text, tree, lines)

    def validate(self, kind: type[T]) -> T:
        try:
            return TypeAdapter(kind).validate_python(self.tree)
        except ValidationError as error:
            raise_all([f"{self.place(*each['loc'])}: {_cause(each)}" for each in error.errors()])
            raise

    def without(self, *keys: str) -> "YamlFile":
        """Less these top-level keys, so that the rest can be validated as entries of one kind."""
        if not isinstance(self.tree, dict):
            return self
        return replace(self, tree={k: v for k, v in self.tree.items() if fold(k) not in keys})

    def setting(self, key: str, kind: Any) -> Any:
        """The value of one top-level key, or None."""
        given = {k: v for k, v in self.tree.items() if fold(k) == key}
        return next(iter(replace(self, tree=given).validate(dict[str, kind]).values()), None)

    @contextmanager
    def blaming(self, *keys: str | int) -> Iterator[None]:
        """Put this entry's place before any error raised within."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.place(*keys)}: {error}") from error

    def place(self, *keys: str | int) -> str:
        """Such as `study.yaml, line 7, faults.x`. Keys that the file does not have are skipped."""
        found: Place = ()
        for key in keys:
            inner = (*found, fold(key) if isinstance(key, str) else key)
            found = inner if inner in self.lines else found
        path = ".".join(key for key in found if isinstance(key, str))
        return f"{self.source}, line {self.lines[found]}" + (f", {path}" if path else "")


def _problem(place: Place, cause: str) -> dict[str, Any]:
    return {"type": "value_error", "loc": place, "input": None, "ctx": {"error": ValueError(cause)}}


def _cause(problem: Any) -> str:
    kind = problem["type"]
    given = problem["input"]
    if kind == "value_error":
        return str(problem["ctx"]["error"])
    if kind == "missing":
        key = problem["loc"][-1]
        return f"'{key}' is missing; add it" if isinstance(key, str) else "a value is missing"
    shown = "nothing" if given is None else repr(given)[:60]
    if kind in ("model_type", "dict_type"):
        return f"expected 'key: value' entries, but got {shown}"
    if kind in ("float_parsing", "float_type"):
        return f"expected a number such as 0.5, with a decimal point and no unit, but got {shown}"
    if kind in ("tuple_type", "list_type"):
        return f"expected a list such as [a, b], but got {shown}"
    return f"{problem['msg'].replace('Input should', 'must').replace('Tuple', 'list')}; got {shown}"
