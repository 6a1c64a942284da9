"""What `network check` prints for a person."""

from faultloc.core.errors import listing
from faultloc.report.summaries import _bullets, _counts, _fields
from faultloc.report.tables import Json, TextTable, number

_MOST_DRAFT_LINES = 16


def network_summary(summary: Json) -> str:
    blocks = [_overview(summary)]
    if summary["warnings"]:
        blocks.append(_bullets("WARNINGS", summary["warnings"]))
    if summary["warnings"] and summary["draft_yaml"]:
        blocks.append(_draft(summary["draft_yaml"].splitlines()))
    blocks += [str(_lines(summary["lines"])), _bullets("Assumed", summary["assumptions"])]
    if count := len(summary["warnings"]):
        blocks.append(f"Warnings at the top: {count}.")
    return "\n\n".join(blocks)


def _draft(rows: list[str]) -> str:
    shown = rows[:_MOST_DRAFT_LINES]
    if len(rows) > len(shown):
        shown.append(f"# ... and {len(rows) - len(shown)} more")
    return "\n".join(
        ["# A network file that asks for these data; --draft FILE.yaml writes it.", *shown]
    )


def _lines(lines: list[Json]) -> TextTable:
    own_names = [_own_name(line) for line in lines]
    texts = ["line", "in the file", "state"] if any(own_names) else ["line", "state"]
    rows = [
        [line["name"], *([own_name] if any(own_names) else []), "" if line["live"] else "out"]
        + [f"{line['vn_kv']:g}", number(line["length_km"], 1)]
        + [number(line[key], 2) for key in ("r_ohm", "x_ohm", "b_us")]
        for line, own_name in zip(lines, own_names, strict=True)
    ]
    return TextTable("Lines", [*texts, "kV", "km", "R ohm", "X ohm", "B uS"], rows, len(texts))


def _own_name(line: Json) -> str:
    # A label that is a number is the bus's table index, and no name.
    ends = ["" if line[key].isdigit() else line[key] for key in ("from_label", "to_label")]
    route = "-".join(end or "?" for end in ends) if any(ends) else ""
    return ", ".join(filter(None, [line["label"], route]))


def _overview(summary: Json) -> str:
    return _fields(
        ("network", f"{summary['network']}, {summary['frequency_hz']:g} Hz"),
        (
            "read",
            _counts({key.replace("_", " "): count for key, count in summary["counts"].items()}),
        ),
        ("voltage levels", listing(f"{level:g} kV" for level in summary["voltage_levels_kv"])),
        (
            "power flow",
            f"{summary['load_mw']:,.0f} MW of load; "
            f"voltages from {summary['vm_min_pu']:.3f} to {summary['vm_max_pu']:.3f} pu",
        ),
        (
            "joined by switches",
            listing(f"{alias} = {bus}" for alias, bus in summary["joined_buses"].items()),
        ),
    )
