"""The pages of a log: an index, and one for each fault. They are static, and work offline."""

import contextlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from faultloc.archive.catalogue import Catalogue
from faultloc.archive.fault import Fault, Source, details, headline, time_of
from faultloc.archive.folder import record_at
from faultloc.archive.health import needing_attention
from faultloc.archive.log import FaultLog
from faultloc.archive.matching import AGREE_S
from faultloc.archive.patrol import figures_by_line
from faultloc.archive.sightings import streams_of
from faultloc.archive.updating import set_aside
from faultloc.core.errors import InputError
from faultloc.files.atomic import write_text
from faultloc.files.cache import digest
from faultloc.records.recorded import Trace
from faultloc.report.archive import maps, tables
from faultloc.report.archive.exports import write_export
from faultloc.report.page import Link, Mood, Section, Verdict, plotting_library, write_page
from faultloc.report.plots import HOW_TO_ZOOM, waveform_plot
from faultloc.report.tables import TextTable
from faultloc.signals.clock import offset_words

_LIBRARY = "plotly.min.js"
_WRITTEN = ".written.json"  # a digest of what each fault's page shows
_EXPORTS = {"faults.csv": "CSV", "faults.geojson": "GeoJSON", "faults.kml": "KML"}
_MOST_RECORDS = 4  # in one plot
_MOST_STRIPS = 40
_MOST_LISTED = 500  # of the events set aside; the log has them all
_MOODS: dict[str, Mood] = {"located": "good", "unexplained": "bad"}
_UNITS = {True: "volts", False: "amperes"}
_ROLES = {
    "located": "gave the answer",
    "own": "on this line",
    "reclose": "the reclose",
    "neighbour": "on another line",
}


def write_pages(folder: Path, log: FaultLog) -> Path:
    """Returns the index. A fault's page is written only if it is new or has changed."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; give a folder for the pages")
    with log.turn("pages"):
        library = folder / _LIBRARY
        if not library.is_file() or library.read_bytes() != plotting_library().encode():
            write_text(library, plotting_library())
        _write_fault_pages(folder, log)
        for name in _EXPORTS:
            write_export(folder / name, log)
        _write_index(folder / "index.html", log)
    return folder / "index.html"


def _write_fault_pages(folder: Path, log: FaultLog) -> None:
    before: dict[str, str] = {}
    with contextlib.suppress(OSError, ValueError):
        before = dict(json.loads((folder / _WRITTEN).read_bytes()))
    route_digests = {route.line: digest(repr(route)) for route in log.routes()}
    now = {}
    for fault in log.faults():
        page = maps.page_of(fault)
        now[page] = digest(repr(fault), route_digests.get(fault.line or "", ""))[:16]
        if before.get(page) != now[page] or not (folder / page).exists():
            _write_fault_page(folder / page, log, fault)
    outdated = before.keys() - now.keys()
    for path in (folder / "faults").glob("*.html"):
        if f"faults/{path.name}" in outdated:
            path.unlink()
    if now != before:
        write_text(folder / _WRITTEN, json.dumps(now))


def _write_index(path: Path, log: FaultLog) -> None:
    faults = [replace(fault, sources=(), records=(), methods=()) for fault in log.faults()][::-1]
    figures = figures_by_line(log)
    faulted = [route for each in figures[:_MOST_STRIPS] if (route := log.route(each.line))]
    listed = tables.faults_table(faults)
    rows = [
        [Link(row[0], maps.page_of(fault)), Link(row[1], maps.page_of(fault)), *row[2:]]
        for fault, row in zip(faults, listed.rows, strict=True)
    ]
    sections = []
    if plot := maps.map_plot(log.routes(), faults, has_links=True):
        sections.append(Section("Map", "Click a fault for its page, or drag to zoom.", plot=plot))
    if faults:
        sections += [
            Section("Faults, the newest first", tables=[replace(listed, rows=rows)]),
            Section(
                "Faults by line",
                plot=maps.strip_plot(faulted, faults, has_links=True),
                tables=[tables.lines_table(figures)],
            ),
        ]
    sections += _archive_sections(log)
    exports = [Link(f"The faults as {kind}", name) for name, kind in _EXPORTS.items()]
    sections.append(Section("Exports", items=list(exports)))
    verdict = Verdict("good", "No fault so far")
    if faults:
        verdict = _verdict(faults[0], "Latest: ")
        verdict.details = [Link(line, maps.page_of(faults[0])) for line in verdict.details[:1]]
        verdict.details.append(", and ".join(details(faults[0])[1:3]))
    write_page(path, f"Faults in {log.path.name}", [verdict], sections, True, _LIBRARY)


def _archive_sections(log: FaultLog) -> list[Section]:
    sections = []
    if attention := needing_attention(log):
        table = tables.attention_table(attention)
        sections.append(Section("Relays that need attention", tables=[table]))
    if problems := Catalogue(log).problems():
        items = [f"{path}: {cause}" for path, cause in problems]
        title = f"Files that could not be used in full: {len(problems)}"
        sections.append(Section(title, items=items, folded=len(problems) > 10))
    if events := set_aside(log):
        rows = [
            [time_of(time_s).isoformat(" ", "seconds"), why, records[0], str(len(records))]
            for time_s, why, records in events[::-1][:_MOST_LISTED]
        ]
        table = TextTable("", ["time", "what", "first record", "records"], rows, 3)
        sections.append(Section(f"Events set aside: {len(events)}", tables=[table], folded=True))
    return sections


def _verdict(fault: Fault, prefix: str = "") -> Verdict:
    text = headline(fault)
    mood = "doubt" if fault.has_disagreement else _MOODS.get(fault.status, "doubt")
    return Verdict(mood, prefix + text[0].upper() + text[1:], details(fault))


def _write_fault_page(path: Path, log: FaultLog, fault: Fault) -> None:
    verdict = _verdict(fault)
    if fault.map_link:
        place = f"{fault.latitude:.5f}, {fault.longitude:.5f} on OpenStreetMap"
        verdict.details.append(Link(place, fault.map_link))
    verdict.details += fault.notes
    sections = []
    if route := log.route(fault.line):
        plot = maps.map_plot([route], [fault], False) if fault.latitude is not None else None
        plot = plot or maps.strip_plot([route], [fault], has_links=False)
        if plot:
            sections.append(
                Section("Where", plot=replace(plot, height_px=min(plot.height_px, 340)))
            )
    if traces := log.traces(fault):
        sections.append(Section("Readings", plot=waveform_plot(traces, fault.timing)))
    sections += _waveform_sections(log, fault)
    if fault.methods:
        rows = [[name, f"{km:.2f}"] for name, km in fault.methods]
        table = TextTable("", ["method", f"km from {fault.from_station}"], rows)
        sections.append(Section("Each method", tables=[table]))
    sections.append(_records_section(fault))
    title = Link(f"Fault {fault.id} in {log.path.name}", "../index.html")
    write_page(path, title, [verdict], sections, fitted=True, library=f"../{_LIBRARY}")


def _waveform_sections(log: FaultLog, fault: Fault) -> list[Section]:
    """The line's own records, read from the archive, each timed from what it saw."""
    first = [each for role in ("located", "own") for each in fault.sources if each.role == role]
    drawn = {each.record for each in first[:_MOST_RECORDS]}
    later = [each for each in fault.sources if each.role == "reclose" and each.record not in drawn]
    sections = []
    for title, sources, timing in (
        ("Waveforms", first, fault.timing),
        ("The reclose", later, None),
    ):
        traces: list[Trace] = []
        statuses: list[Trace] = []
        missing = []
        for source in sources[:_MOST_RECORDS]:
            try:
                waves, changing = _traces_of(Path(log.state("folder")), source)
            except (InputError, OSError):
                missing.append(f"{source.record} can no longer be read")
                continue
            traces += waves
            statuses += changing
        plot = waveform_plot(traces, timing, statuses) if traces else None
        text = HOW_TO_ZOOM if plot else ""
        if plot or missing:
            sections.append(Section(title, text, plot=plot, items=missing))
    return sections


def _traces_of(folder: Path, source: Source) -> tuple[list[Trace], list[Trace]]:
    """The voltages and currents, and the status channels that change."""
    record = record_at(folder, source.record)
    relay = source.connection.relay
    time_s = record.time_s - source.start_s
    waves = [
        Trace(f"{relay}, {_UNITS[s.is_voltage]}", s.time_s - source.start_s, s.values)
        for s in streams_of(record, source.connection)
    ]
    changing = [
        Trace(f"{relay}, {status.name}", time_s, np.array([status.values], float))
        for status in record.statuses
        if status.values.any() and not status.values.all()
    ]
    return waves, changing


def _records_section(fault: Fault) -> Section:
    rows = []
    for source in sorted(fault.sources, key=lambda each: list(_ROLES).index(each.role)):
        ahead_s = source.stamp_s - fault.time_s
        is_off = source.role != "reclose" and abs(ahead_s) > AGREE_S
        clock = offset_words(ahead_s) if is_off else "-"
        rows.append([source.record, source.connection.relay, _ROLES[source.role], clock])
    tabled = {source.record for source in fault.sources}
    table = TextTable("", ["record", "relay", "part", "clock off by"], rows, 3)
    others = [record for record in fault.records if record not in tabled]
    return Section("Records", tables=[table] if rows else [], items=others)
