"""One network as a MATPOWER file and as a PSS/E RAW file of any version."""

from dataclasses import dataclass

from faultloc.core.arrays import Floats

_OWNERS = "1,1.0,0,1.0,0,1.0,0,1.0"
_LATE_SECTIONS = 12  # more than any version has after its transformers; Q ends the file


@dataclass(frozen=True)
class Tables:
    """With MATPOWER's columns. A branch with a ratio is a transformer, and has no charging."""

    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats


def matpower_text(case: Tables) -> str:
    lines = ["function mpc = grid", "mpc.version = '2';", f"mpc.baseMVA = {case.base_mva};"]
    for name in ("bus", "gen", "branch"):
        rows = ("\t".join(f"{value:.10g}" for value in row) + ";" for row in getattr(case, name))
        lines += [f"mpc.{name} = [", *rows, "];"]
    return "\n".join([*lines, ""])


def raw_text(case: Tables, version: int) -> str:
    """With whole records, as PSS/E writes them, but no comment that names a section."""
    links = list(enumerate(case.branch))
    loads = [row for row in case.bus if row[2] or row[3]]
    shunts = [row for row in case.bus if row[4] or row[5]]
    sections = [
        [] if version >= 34 else None,  # system-wide data
        [_bus(row, version) for row in case.bus],
        [_record(row[0], "'1',1,1,1", row[2], row[3], "0,0,0,0,1") for row in loads],
        [_record(row[0], "'1',1", row[4], row[5]) for row in shunts] if version >= 31 else None,
        [_generator(row, i, version) for i, row in enumerate(case.gen)],
        [_line(row, i, version) for i, row in links if not row[8]],
        [] if version >= 34 else None,  # switching devices
        [_transformer(row, i, case.base_mva, version) for i, row in links if row[8]],
        *[[]] * _LATE_SECTIONS,
    ]
    header = f"0,{case.base_mva}" + (f",{version},0,0,60" if version >= 31 else " / PSS/E-30.3")
    records = [line for section in sections if section is not None for line in [*section, "0"]]
    return "\n".join([header, "A title", "", *records, "Q", ""])


def _record(*fields: float | str) -> str:
    return ",".join(field if isinstance(field, str) else f"{field:.10g}" for field in fields)


def _identifier(row: int) -> str:
    """Two characters, which differ between rows that are near one another."""
    return f"'{row % 99 + 1}'"


def _ratings(version: int) -> str:
    return ",".join(["500.0"] * (12 if version >= 34 else 3))


def _bus(row: Floats, version: int) -> str:
    number, kind, _, _, g_mw, b_mvar, _, vm_pu, va_deg, vn_kv = row[:10]
    start = _record(number, f"'BUS {number:.0f}'", vn_kv, kind)
    if version == 30:
        return _record(start, g_mw, b_mvar, "1,1", vm_pu, va_deg, "1")
    return _record(start, "1,1,1", vm_pu, va_deg) + ",1.1,0.9,1.1,0.9" * (version >= 33)


def _generator(row: Floats, i: int, version: int) -> str:
    bus, p_mw, q_mvar, most_mvar, least_mvar, vm_pu, base_mva, status, most_mw, least_mw = row[:10]
    new_in_35 = ["0"] * (version >= 35)
    control = [p_mw, q_mvar, most_mvar, least_mvar, vm_pu, "0", *new_in_35]
    machine = [base_mva, "0,1,0,0,1", status, "100", most_mw, least_mw, *new_in_35]
    return _record(bus, _identifier(i), *control, *machine, _OWNERS)


def _line(row: Floats, i: int, version: int) -> str:
    name = [f"'LINE {i}'"] * (version >= 34)
    metered_end = ["1"] * (version >= 31)
    rest = [_ratings(version), "0,0,0,0", row[10], *metered_end, "0", _OWNERS]
    return _record(*row[:2], _identifier(i), *row[2:5], *name, *rest)


def _transformer(row: Floats, i: int, base_mva: float, version: int) -> str:
    control = "0,0," + "0," * (version >= 35) + "1.1,0.9,1.1,0.9,33,0,0,0"
    lines = [
        _record(*row[:2], "0", _identifier(i), "1,1,1,0,0,2,' '", row[10], _OWNERS),
        _record(row[2], row[3], base_mva),
        _record(row[8], "0", row[9], _ratings(version), control),
        "1,0",
    ]
    return "\n".join(lines)
