"""The log as tables of text, for the terminal and the index page alike."""

from collections import deque
from collections.abc import Sequence

from faultloc.archive.catalogue import Catalogue
from faultloc.archive.fault import Fault
from faultloc.archive.health import Attention, needing_attention
from faultloc.archive.log import FaultLog
from faultloc.archive.patrol import LineFigures
from faultloc.archive.updating import set_aside
from faultloc.report.tables import TextTable, number


def summary(log: FaultLog, most: int) -> str:
    """The latest faults and the relays that need attention, at `most` so many of each."""
    catalogue = Catalogue(log)
    latest = deque(enumerate(log.faults(), 1), most)
    count = latest[-1][0] if latest else 0
    blocks = []
    if latest:
        title = f"the latest {most}; --json and --pages give all:" if count > most else ""
        blocks.append(str(faults_table([fault for _, fault in latest], title)).lstrip("\n"))
    if attention := needing_attention(log):
        lines = [f"{each.relay}: {each.words}" for each in attention[:most]]
        blocks.append("\n  ".join([f"relays that need attention: {len(attention)}", *lines]))
    counts = {
        "files": catalogue.file_count(),
        "faults": count,
        "other events set aside": len(set_aside(log)),
        "files with a problem": len(catalogue.problems()),
    }
    return "\n\n".join([*blocks, ", ".join(f"{name}: {n}" for name, n in counts.items())])


def faults_table(faults: Sequence[Fault], title: str = "") -> TextTable:
    """Its first column is the fault's number. A column with no value in it is left out."""
    columns: dict[str, list[str]] = {
        "fault": [str(fault.id) for fault in faults],
        "time": [fault.time_words[:19] for fault in faults],
        "line": [fault.line or "-" for fault in faults],
        "phases": [fault.faulted_phases or "-" for fault in faults],
        "reclose": [fault.reclose or "-" for fault in faults],
        "doubt": [_doubt(fault) for fault in faults],
        "from": [fault.from_station or "-" for fault in faults],
        "km": [number(fault.distance_km if fault.has_place else None, 1) for fault in faults],
        "95% interval": [_interval(fault) for fault in faults],
        "tower": [fault.tower or "-" for fault in faults],
        "found at km": [_found(fault) for fault in faults],
    }
    shown = {title: cells for title, cells in columns.items() if any(c != "-" for c in cells)}
    labels = len(shown.keys() & list(columns)[: list(columns).index("km")])
    return TextTable(
        title, list(shown), [list(row) for row in zip(*shown.values(), strict=True)], labels
    )


def _doubt(fault: Fault) -> str:
    if fault.status != "located":
        return fault.status
    return "relays differ" if fault.has_disagreement else "-"


def _found(fault: Fault) -> str:
    is_elsewhere = fault.found_line not in (None, fault.line)
    return f"on {fault.found_line}" if is_elsewhere else number(fault.found_km, 1)


def _interval(fault: Fault) -> str:
    if not fault.has_place or fault.distance_low_km is None:
        return "-"
    return f"{fault.distance_low_km:.1f} to {fault.distance_high_km:.1f}"


def lines_table(figures: Sequence[LineFigures], title: str = "") -> TextTable:
    """The errors are shown once a patrol has found a fault."""
    headings = ["line", "faults", "failed recloses", "found", "on another line", "in interval"]
    headings += ["mean error, km", "largest, km", "bias, km"]
    rows = [
        [
            each.line,
            *map(str, (each.faults, each.failed_recloses, each.found)),
            *(str(count) if each.found else "-" for count in (each.elsewhere, each.in_interval)),
            *(number(km, 2) for km in (each.mean_error_km, each.largest_error_km, each.bias_km)),
        ]
        for each in figures
    ]
    shown = None if any(each.found for each in figures) else headings.index("found")
    return TextTable(title, headings[:shown], [row[:shown] for row in rows])


def attention_table(found: Sequence[Attention], title: str = "") -> TextTable:
    rows = [[each.relay, each.what, each.words, str(each.faults)] for each in found]
    return TextTable(title, ["relay", "check", "what was seen", "faults"], rows, 3)
