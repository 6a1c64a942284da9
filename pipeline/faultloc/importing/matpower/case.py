"""MATPOWER cases, from .m text or a .mat file."""

import cmath
import io
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from faultloc.core.errors import InputError, listing
from faultloc.files.text import plain, read_bytes
from faultloc.grid.network import BASE_MVA
from faultloc.importing.build.sources import POWER_FACTOR, read_infinite_buses
from faultloc.importing.draft import (
    NAN,
    Draft,
    DraftBranch,
    DraftBus,
    DraftInverter,
    DraftLoad,
    DraftMachine,
    DraftShunt,
    is_one_level,
)
from faultloc.importing.equivalents import is_inverter_plant
from faultloc.importing.matpower.matlab_text import read_tables

_LEAST_COLUMNS = {"bus": 10, "gen": 9, "branch": 11, "dcline": 11, "baseMVA": 1}
# Limits, ratings and area numbers: real cases write Inf or NaN there, and no harm comes of it.
_MAY_BE_UNSET = {"bus": [6, 7], "gen": [3, 4, 6, 8], "branch": [5, 6, 7], "dcline": [9, 10]}
_STATUS_COLUMN = {"gen": 7, "branch": 10, "dcline": 2}
# What extensions of the format add to the network, unlike their costs, names and candidates.
_EQUIPMENT = re.compile(r"storage|switch|load|shunt|(bus|conv|branch)_?dc|dc(bus|conv|branch)")
_PQ = 1
_SLACK = 3
_ISOLATED = 4


def read(paths: Sequence[Path]) -> Draft:
    path = paths[0]
    return _Reader(
        path, _read_mat(path) if path.suffix.lower() == ".mat" else read_tables(path)
    ).read()


class _Reader:
    def __init__(self, path: Path, case: dict[str, Any]) -> None:
        self.path = path
        self.case = case
        self.draft = Draft(str(path))
        self.base_mva = self._matrix("baseMVA")[0][0]
        if self.base_mva <= 0:
            raise InputError(f"{path}: mpc.baseMVA is {self.base_mva:g}; it must be positive")
        self.buses = self._matrix("bus")
        self.index = {row[0]: i for i, row in enumerate(self.buses)}
        if len(self.index) < len(self.buses):
            raise InputError(f"{path}: mpc.bus uses a bus number twice; give each bus its own")

    def read(self) -> Draft:
        draft = self.draft
        for i, (row, labels) in enumerate(self._with_words(self.buses, "bus_name")):
            number, _, p_mw, q_mvar, g_mw, b_mvar, _, vm_pu, va_deg, vn_kv = row[:10]
            bus = DraftBus(f"{number:.0f}", vn_kv, label=" ".join(plain("".join(labels)).split()))
            bus.voltage_pu = cmath.rect(vm_pu if 0 < vm_pu < 2 else NAN, math.radians(va_deg))
            draft.buses.append(bus)
            draft.loads.append(DraftLoad(i, complex(p_mw, q_mvar)))
            draft.shunts.append(DraftShunt(i, complex(g_mw, -b_mvar)))
        self._generators()
        self._branches()
        if np.size(self.case.get("dcline", 0)) > 1:
            self._dc_lines()
        tables = [name for name in self.case if _EQUIPMENT.fullmatch(name)]
        draft.warn_unread("Tables", [f"mpc.{name}" for name in tables])
        return draft

    def _generators(self) -> None:
        draft = self.draft
        dispatchable = []
        for row, words in self._with_words(self._matrix("gen"), "gentype", "genfuel", "gen_name"):
            number, p_mw, q_mvar, _, _, vm_pu, rating_mva, status, most_mw = row[:9]
            if not status > 0:
                continue
            [bus] = self._find(number)
            kind = self.buses[bus][1]
            s_mva = complex(p_mw, q_mvar)
            # Most cases leave mBase at the system base, where it says nothing of the machine.
            if not (rating_mva > 0 and rating_mva != self.base_mva):
                rating_mva = most_mw / POWER_FACTOR
            if kind == _ISOLATED:
                continue
            if most_mw <= 0 and len(row) > 9 and row[9] < 0 and kind != _SLACK:
                dispatchable.append(DraftLoad(bus, -s_mva))
            elif kind == _PQ and (not words or is_inverter_plant(words)):
                draft.infeeds.append(DraftInverter(bus, s_mva, rating_mva))
            else:
                machine = DraftMachine(bus, p_mw, NAN if kind == _PQ else vm_pu, rating_mva)
                machine.slack = kind == _SLACK
                machine.va_deg = self.buses[bus][8]
                machine.q_mvar = q_mvar
                if is_inverter_plant(words):
                    machine.inverter = DraftInverter(bus, 0j, rating_mva)
                draft.machines.append(machine)
        draft.loads += dispatchable
        draft.note("Dispatchable loads", draft.places(dispatchable), "loads at their saved power")
        read_infinite_buses(draft)

    def _branches(self) -> None:
        draft = self.draft
        rows = self._matrix("branch")
        zero_marks_lines = any(row[8] == 0 for row in rows)
        ratio_one = []
        for row, labels in self._with_words(rows, "branch_name"):
            near, far, r, x, b, _, _, _, ratio, shift_deg, status = row[:11]
            if not status > 0 and not {near, far} <= self.index.keys():
                continue
            i, j = self._find(near, far)
            z_pu = complex(r, x) * BASE_MVA / self.base_mva
            y_pu = 1j * b * self.base_mva / BASE_MVA
            closed = status > 0 and _ISOLATED not in (self.buses[i][1], self.buses[j][1])
            levels = (draft.buses[i].vn_kv, draft.buses[j].vn_kv)
            # Only a line has charging, so that settles the unclear cases.
            is_level = levels[0] == levels[1] or (b > 0 and is_one_level(*levels))
            is_untapped = ratio == 0 or (ratio == 1 and (b > 0 or not zero_marks_lines))
            if is_level and is_untapped and shift_deg == 0:
                line = draft.add_line(i, j, z_pu, y_pu)
                line.in_service = closed
                line.label = plain("".join(labels))
                if ratio == 1:
                    ratio_one.append(line.name)
            elif closed:
                tap = (ratio or 1) * cmath.exp(1j * math.radians(shift_deg))
                draft.branches.append(DraftBranch(i, j, z_pu, y_pu, tap))
        draft.note("Branches with a ratio of 1 within one voltage level", ratio_one, "lines")

    def _dc_lines(self) -> None:
        ends = []
        for row in self._matrix("dcline"):
            near, far, status, sent_mw, received_mw, from_mvar, to_mvar = row[:7]
            if status > 0:
                i, j = self._find(near, far)
                if len(row) >= 17:
                    received_mw = sent_mw - row[15] - row[16] * sent_mw
                ends.append(DraftInverter(i, complex(-sent_mw, from_mvar), row[10]))
                ends.append(DraftInverter(j, complex(received_mw, to_mvar), row[10]))
        self.draft.infeeds += ends
        self.draft.note("Ends of DC lines", self.draft.places(ends), "inverters")

    def _find(self, *numbers: float) -> list[int]:
        unknown = [f"{number:g}" for number in numbers if number not in self.index]
        if unknown:
            raise InputError(f"{self.path}: bus {listing(unknown)} is used but not in mpc.bus")
        return [self.index[number] for number in numbers]

    def _with_words(self, rows: list[list[float]], *names: str) -> list[tuple[Any, list[str]]]:
        """Each row with its texts from these lists, if they are as long as the table."""
        words: list[list[str]] = [[] for _ in rows]
        for name in names:
            texts = self.case.get(name)
            if isinstance(texts, list | np.ndarray) and len(texts) == len(rows):
                for found, entry in zip(words, texts, strict=True):
                    # A unit's name comes first, and says nothing of its kind.
                    found += [str(word) for word in np.ravel(entry)[name == "gen_name" :]]
        return list(zip(rows, words, strict=True))

    def _matrix(self, name: str) -> list[list[float]]:
        path = self.path
        least_columns = _LEAST_COLUMNS[name]
        if self.case.get(name) is None:
            raise InputError(f"{path}: mpc.{name} is missing; give a MATPOWER case of version 2")
        try:
            matrix = np.atleast_2d(np.array(self.case[name], float))
        except (TypeError, ValueError) as error:
            raise InputError(f"{path}: mpc.{name} is no table of numbers; save it again") from error
        if matrix.shape[1] < least_columns:
            raise InputError(f"{path}: mpc.{name} needs {least_columns} columns of numbers or more")
        unset = ~np.isfinite(matrix[:, :least_columns])
        unset[:, _MAY_BE_UNSET.get(name, [])] = False
        if name in _STATUS_COLUMN:
            unset[matrix[:, _STATUS_COLUMN[name]] <= 0] = False
        if unset.any():
            row, column = np.argwhere(unset)[0]
            raise InputError(
                f"{path}: mpc.{name} row {row + 1}, column {column + 1} is {matrix[row, column]}; "
                "give a finite number"
            )
        return matrix.tolist()


def _read_mat(path: Path) -> dict[str, Any]:
    content = read_bytes(path)
    try:
        variables = scipy.io.loadmat(io.BytesIO(content), simplify_cells=True)
    except Exception as error:  # scipy has no one error for a damaged file
        raise InputError(
            f"{path}: not a readable .mat file; save it with the option -v7"
        ) from error
    structs = [value for value in variables.values() if isinstance(value, dict) and "bus" in value]
    return structs[0] if structs else variables
