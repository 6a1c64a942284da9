"""From a pandapower network to a draft: its buses and what lies between them."""

import cmath
import json
import math
from collections import Counter
from typing import Any

import pandas as pd

from faultloc.core.errors import InputError
from faultloc.files.text import fold, plain
from faultloc.grid.network import BASE_MVA
from faultloc.importing.build.geography import forget_if_drawing
from faultloc.importing.draft import (
    NAN,
    Draft,
    DraftBus,
    DraftLine,
    DraftShunt,
    Place,
    is_one_level,
)
from faultloc.importing.pandapower.devices import read_devices
from faultloc.importing.pandapower.rows import number
from faultloc.importing.pandapower.transformers import read_transformers
from faultloc.importing.pandapower.units import read_units

_SWITCH_Z_ANGLE = (2 + 1j) / math.sqrt(5)  # pandapower's R/X of 2


def read_net(net: Any, source: str) -> Draft:
    try:
        return _Reader(net, source).read()
    except InputError:
        raise
    except (AttributeError, ArithmeticError, LookupError, TypeError, ValueError, Warning) as error:
        raise InputError(
            f"{source}: a table lacks a column, has a wrong value or names a bus that does not "
            f"exist ({type(error).__name__}: {error}); check it with pandapower.diagnostic"
        ) from error


class _Reader:
    def __init__(self, net: Any, source: str) -> None:
        self.net = net
        self.draft = Draft(source, float(net.f_hz), has_values_per_km=True)
        self.names, self.labels = self._bus_names()
        self.bus: dict[int, int] = {}  # in-service pandapower index -> draft bus
        self.open = {(s.et, s.element, s.bus) for s in net.switch.itertuples() if not s.closed}

    def read(self) -> Draft:
        self._buses()
        self._lines()
        read_transformers(self.net, self.draft, self.bus, self.open)
        self._impedances()
        self._couplers()
        read_units(self.net, self.draft, self.bus)
        read_devices(self.net, self.draft, self.bus)
        forget_if_drawing(self.draft)
        self.draft.warn_unread("Tables", self.net.get("unknown_tables", []))
        if len(self.net.controller) or self.net.get("ignored_controllers"):
            self.draft.assumptions.append("Controllers are not run: set points stay as saved.")
        return self.draft

    def _bus_names(self) -> tuple[dict[int, str], dict[int, str]]:
        """Names and labels. Where some names are missing or repeated, table indices serve too."""
        given = {index: _text(name) for index, name in self.net.bus.name.items()}
        uses = Counter(fold(name) for name in given.values())
        unfit = {index for index, name in given.items() if not name or uses[fold(name)] > 1}
        indices = {index: str(index) for index in given}
        if not unfit:
            return given, {}
        is_confusable = any(v.isdigit() and v != indices[index] for index, v in given.items())
        if is_confusable or 2 * len(unfit) > len(given):
            self.draft.assumptions.append(
                "Buses go by their table index, because their names are missing or repeated."
            )
            return indices, {} if is_confusable else given
        names = {index: indices[index] for index in sorted(unfit)}
        self.draft.note("Buses with no name of their own", [*names.values()], "by table index")
        return given | names, indices

    def _buses(self) -> None:
        results = self.net.res_bus
        stored = {
            row.Index: cmath.rect(row.vm_pu, math.radians(number(row, "va_degree", 0)))
            for row in results.itertuples()
            if number(row, "vm_pu") > 0
        }
        for row in self.net.bus.itertuples():
            if row.in_service:
                bus = DraftBus(self.names[row.Index], number(row, "vn_kv"))
                for point in _points(row)[:1]:
                    bus.map_y, bus.map_x = bus.place = point
                bus.voltage_pu = stored.get(row.Index, bus.voltage_pu)
                bus.label = self.labels.get(row.Index, "")
                self.bus[row.Index] = len(self.draft.buses)
                self.draft.buses.append(bus)

    def _lines(self) -> None:
        table = self.net.line
        vn_kv = self.net.bus.vn_kv.astype(float).to_dict()
        # Converted cases have no lengths: they give every line 1 km and its total impedance.
        placeholder_lengths = (table.length_km == 1).sum() > len(table) / 2
        for row in table.itertuples():
            ends = (row.from_bus, row.to_bus)
            if not row.in_service and not all(vn_kv.get(end, 0) > 0 for end in ends):
                continue
            closed = [end in self.bus and ("l", row.Index, end) not in self.open for end in ends]
            near, far = (self.names[end] for end in ends)
            in_service = bool(row.in_service) and any(closed)
            i, j = (
                self.bus[end]
                if shut or (end in self.bus and not in_service)
                else self._open_end(row, end, vn_kv[end] if vn_kv[end] > 0 else NAN)
                for end, shut in zip(ends, closed, strict=True)
            )
            if all(closed) and in_service and not is_one_level(vn_kv[ends[0]], vn_kv[ends[1]]):
                raise InputError(
                    f"{self.draft.source}: line {near}-{far} joins buses of {vn_kv[ends[0]]:g} and "
                    f"{vn_kv[ends[1]]:g} kV; correct vn_kv, or make it a transformer"
                )
            line_kv = next((vn_kv[end] for end in ends if vn_kv[end] > 0), NAN)
            for _ in range(int(number(row, "parallel", 1))):
                line = DraftLine(i, j, near, far, 0j, 0j, in_service)
                self._set_parameters(line, row, line_kv)
                if len(set(route := _points(row))) > 1:
                    line.route = route
                if placeholder_lengths and row.length_km == 1:
                    line.length_km = NAN
                self.draft.lines.append(line)

    def _open_end(self, line: Any, bus: int, vn_kv: float) -> int:
        return self.draft.add_bus(f"{self.names[bus]} (open end of line {line.Index})", vn_kv)

    def _set_parameters(self, line: DraftLine, row: Any, vn_kv: float) -> None:
        line.length_km = number(row, "length_km")
        line.label = _text(getattr(row, "name", None))
        per_ohm = line.length_km * BASE_MVA / vn_kv**2
        per_siemens = line.length_km * vn_kv**2 / BASE_MVA
        per_nf = 2j * math.pi * self.net.f_hz * 1e-9
        line.z_pu = complex(number(row, "r_ohm_per_km"), number(row, "x_ohm_per_km")) * per_ohm
        siemens = number(row, "g_us_per_km", 0) * 1e-6 + number(row, "c_nf_per_km") * per_nf
        line.y_pu = siemens * per_siemens
        z0 = complex(number(row, "r0_ohm_per_km"), number(row, "x0_ohm_per_km")) * per_ohm
        y0 = number(row, "c0_nf_per_km") * per_nf * per_siemens
        line.z0_pu = z0 if cmath.isfinite(z0) and z0 else None
        y0 += number(row, "g0_us_per_km", 0) * 1e-6 * per_siemens
        line.y0_pu = y0 if cmath.isfinite(y0) else None

    def _impedances(self) -> None:
        draft = self.draft
        uneven = []
        for row in self.net.impedance.itertuples():
            if row.in_service and row.from_bus in self.bus and row.to_bus in self.bus:
                i, j = (self.bus[end] for end in (row.from_bus, row.to_bus))
                scale = BASE_MVA / row.sn_mva
                forward = complex(row.rft_pu, row.xft_pu) * scale
                backward = complex(row.rtf_pu, row.xtf_pu) * scale
                z0 = complex(number(row, "rft0_pu"), number(row, "xft0_pu")) * scale
                known_z0 = z0 if cmath.isfinite(z0) and z0 else None
                draft.add_series(i, j, (forward + backward) / 2, known_z0)
                if forward != backward:
                    uneven.append(draft.branch_name(draft.branches[-1]))
                for bus, side in ((i, "f"), (j, "t")):
                    y_pu = complex(number(row, f"g{side}_pu", 0), number(row, f"b{side}_pu", 0))
                    draft.shunts.append(DraftShunt(bus, y_pu.conjugate() * row.sn_mva))
        draft.note("Impedances that differ by direction", uneven, "the mean of the two")

    def _couplers(self) -> None:
        for switch in self.net.switch.itertuples():
            ends = (switch.bus, switch.element)
            if switch.et == "b" and switch.closed and all(end in self.bus for end in ends):
                i, j = (self.bus[end] for end in ends)
                if number(switch, "z_ohm", 0) > 0:
                    z_pu = switch.z_ohm * _SWITCH_Z_ANGLE / self.draft.base_ohm(i)
                    self.draft.add_series(i, j, z_pu, z_pu)
                else:
                    self.draft.joins.append((i, j))


def _text(name: Any) -> str:
    if pd.isna(name):
        return ""
    return f"{name:.15g}" if isinstance(name, float) else plain(str(name))


def _points(row: Any) -> list[Place]:
    """The point of a bus or the points of a line, from GeoJSON, as (y, x)."""
    try:
        found = (json.loads(row.geo) if isinstance(row.geo, str) else row.geo)["coordinates"]
        pairs = found if isinstance(found[0], list | tuple) else [found]
        points = [(float(pair[1]), float(pair[0])) for pair in pairs]
    except (AttributeError, LookupError, TypeError, ValueError):
        return []
    return points if all(math.isfinite(y + x) for y, x in points) else []
