"""The tables of a MATPOWER .m file. Nothing is run: a statement is understood, or it is refused.

Understood are tables, rows appended to them, and arithmetic on numbers and columns, which is how
cases convert their units.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from faultloc.core.errors import InputError
from faultloc.files.text import read_text

TABLES = ("baseMVA", "bus", "gen", "branch", "dcline")
TEXTS = ("bus_name", "branch_name", "gen_name", "gentype", "genfuel")
MOST_EXPRESSION_CHARACTERS = 1000

_COLUMNS = (
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "PQ PV REF NONE",
)
_CONSTANTS = {name: i for names in _COLUMNS for i, name in enumerate(names.split(), 1)}
_NUMBERS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan}
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_STRING = r"""(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_HARMLESS = re.compile(
    r"define_constants|clc|\[[\w\s,~]*\]\s*=\s*idx_\w+|(disp|fprintf)\s*\([^()]*\)"
)
_ASSIGNMENT = re.compile(r"([A-Za-z_][\w.]*)\s*(\([^=]*\)|\{[^=]*\})?\s*=(?!=)\s*(.*)", re.DOTALL)


def read_tables(path: Path) -> dict[str, Any]:
    script = _Script()
    for line, statement in _statements(read_text(path)):
        try:
            with np.errstate(all="ignore"):
                script.take(statement)
        except (ValueError, LookupError, TypeError, SyntaxError, RecursionError) as error:
            shown = " ".join(statement.split())[:60]
            raise InputError(
                f"{path}, line {line}: `{shown}` is neither a plain table of numbers, with rows of "
                "equal length, nor simple arithmetic, and code is never run; load the case in "
                "MATPOWER and write it again with savecase"
            ) from error
        if script.has_ended:
            break
    return {name: script.values.get(script.prefix + name) for name in (*script.fields, *TABLES)}


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it starts."""
    block = r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$"
    text = re.sub(block, lambda match: "\n" * match[0].count("\n"), text)
    # A continued line ends in \r, which counts as a line but is a blank.
    marks = rf"({_STRING})|[%#].*|(\.\.\..*\n)"
    text = re.sub(marks, lambda match: match[1] or ("\r" if match[2] else ""), text)
    depth = start = 0
    line = 1
    for mark in re.finditer(rf"{_STRING}|[\[\](){{}};,\n]", text + "\n"):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if (depth <= 0 and mark[0] in ";,\n") or mark.start() == len(text):
            statement = text[start : mark.end()]
            if cleaned := statement.replace("\r", " ").strip(" \t\n;,"):
                yield line, cleaned
            line += statement.count("\n") + statement.count("\r")
            start = mark.end()


class _Script:
    def __init__(self) -> None:
        self.values: dict[str, Any] = {k: np.float64(v) for k, v in (_CONSTANTS | _NUMBERS).items()}
        self.prefix = "mpc."
        self.fields: list[str] = []  # of the case, known or not
        self.has_ended = False
        self._has_header = False
        self._conditions: list[bool] = []

    def take(self, statement: str) -> None:
        word = re.split(r"\W", statement, maxsplit=1)[0]
        if word == "function":
            self.has_ended = self._has_header  # a second function is never called
            result = re.match(r"function\s+\[?\s*(\w+)\s*\]?\s*=", statement)
            if not self._has_header:
                self.prefix = f"{result[1]}." if result else "" if "=" in statement else "mpc."
            self._has_header = True
        elif word == "if":
            self._conditions.append(all(self._conditions) and bool(self._compute(statement[2:])))
        elif word in ("end", "endif", "endfunction"):
            self._conditions = self._conditions[:-1]
        elif word in ("else", "elseif", "for", "while", "switch", "try"):
            raise ValueError(word)
        elif all(self._conditions):
            self.has_ended = word == "return"
            if not (self.has_ended or _HARMLESS.fullmatch(statement)):
                self._assign(statement)

    def _assign(self, statement: str) -> None:
        parts = _ASSIGNMENT.fullmatch(statement)
        if not parts or f"{parts[1]}." == self.prefix:
            raise ValueError(statement)
        name, index, text = parts.groups()
        if name.startswith(self.prefix) and (self.prefix or name in TEXTS):
            self.fields.append(name.removeprefix(self.prefix))
        if name in [self.prefix + each for each in TEXTS] and not index:
            rows = (re.findall(_STRING, row) for row in re.findall(rf"(?:{_STRING}|[^;\n])+", text))
            self.values[name] = [[word[1:-1] for word in row] for row in rows if row]
        elif name.removeprefix(self.prefix) in TEXTS:
            raise ValueError(statement)
        elif name in [self.prefix + each for each in TABLES]:
            self._store(name, index, text)
        else:
            try:
                self._store(name, index, text)
            except (ValueError, LookupError, TypeError, SyntaxError):
                self.values.pop(name, None)  # refused only if a table comes to depend on it

    def _store(self, name: str, index: str | None, text: str) -> None:
        is_table = text.startswith("[") and text.endswith("]")
        value = self._matrix(text[1:-1]) if is_table else self._compute(text)
        if index is None:
            self.values[name] = value
        else:
            table = self.values[name].copy()
            table[self._index(table, self._parse(f"table{index}"))] = value
            self.values[name] = table

    def _matrix(self, text: str) -> Any:
        rows = [
            row for row in (v.replace(",", " ").split() for v in re.split("[;\n]", text)) if row
        ]
        try:
            return np.array(rows, float)
        except ValueError:
            return np.block([[self._compute(entry) for entry in row] for row in rows])

    def _compute(self, text: str) -> Any:
        return self._value(self._parse(text))

    def _parse(self, text: str) -> ast.expr:
        """As the Python expression of the same meaning, which is then walked and never run."""
        if len(text) > MOST_EXPRESSION_CHARACTERS:
            raise ValueError(text)
        text = re.sub(r"\.([*/^])", r"\1", text).replace("^", "**")
        text = re.sub(
            r"\[([\w\s,]*)\]", lambda v: f"[{','.join(re.findall('[^ ,]+', v[1]))}]", text
        )
        return ast.parse(re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "...", text).strip(), mode="eval").body

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.float64(number)
            case ast.Name() | ast.Attribute():
                return self.values[ast.unparse(node)]
            case ast.List(elts=entries):
                return np.array([[float(self._value(entry)) for entry in entries]])
            case ast.UnaryOp(op=op, operand=operand):
                return _OPERATORS[type(op)](self._value(operand))
            case ast.BinOp(op=ast.Pow(), right=ast.BinOp(op=ast.Pow())):
                raise ValueError("MATLAB reads a chain of powers from the left")
            case ast.BinOp(left=left, op=op, right=right):
                first = self._value(left)
                second = self._value(right)
                # Between two matrices, MATLAB's * and / are those of linear algebra.
                if np.size(first) > 1 < np.size(second) and np.shape(first) != np.shape(second):
                    raise ValueError("shapes")
                return _OPERATORS[type(op)](first, second)
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](self._value(argument))
            case ast.Call(func=name_of_table):
                table = self._value(name_of_table)
                return table[self._index(table, node)]
        raise ValueError(ast.dump(node))

    def _index(self, table: Any, call: ast.expr) -> Any:
        if not isinstance(call, ast.Call) or len(call.args) != 2:
            raise ValueError("rows and columns")
        axes = []
        for size, argument in zip(table.shape, call.args, strict=True):
            if isinstance(argument, ast.Constant) and argument.value is ...:
                axes.append(np.arange(size))
                continue
            chosen = np.ravel(self._value(argument))
            if not np.isin(chosen, np.arange(1, size + 1)).all():
                raise IndexError(chosen)
            axes.append(chosen.astype(int) - 1)
        return np.ix_(*axes)
