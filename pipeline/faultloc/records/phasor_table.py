"""The phasor CSV: one row a phasor, with the columns event, sensor, state, magnitude, angle_deg."""

import re

import numpy as np

from faultloc.core.arrays import Bools, Complexes, Ints
from faultloc.core.errors import InputError, listing, raise_all
from faultloc.core.readings import Readings
from faultloc.files.numbers import MISSING
from faultloc.files.tables import Table, column_key
from faultloc.files.text import fold
from faultloc.grid.names import names_of
from faultloc.grid.network import Network
from faultloc.grid.sensors import Sensors, find_sensors, standard_name
from faultloc.records.recorded import Recorded, if_any
from faultloc.records.units import LARGEST_RADIANS, magnitude_factor, to_radians

_STATES = {"pre": 0, "prefault": 0, "fault": 1, "delta": 2, "negative": 3, "zero": 4}
_MOST_READINGS = 20_000_000
_ROUNDING = 0.02  # of the readings, by which `delta` may miss `fault` minus `pre`
# So many currents' angles, spread so widely, are not all small by chance.
_ANGLES_TO_JUDGE = 8
_SPREAD_TO_JUDGE = 2


def is_phasor_header(keys: list[str]) -> bool:
    return "sensor" in keys and sum(map(bool, keys)) > 2


def read_phasor_table(table: Table, network: Network) -> Recorded:
    events, event_of = _events(table)
    sensors, sensor_of = _sensors(table, network)
    if len(events) * len(sensors) > _MOST_READINGS:
        raise InputError(
            f"{table.path}: {len(events):,} events of {len(sensors)} sensors are over the limit "
            f"of {_MOST_READINGS:,} readings; split the file"
        )
    cells = (_states(table), event_of, sensor_of)
    row_of = np.full((len(set(_STATES.values())), len(events), len(sensors)), -1)
    filled, first_rows = np.unique(np.ravel_multi_index(cells, row_of.shape), return_index=True)
    row_of.flat[filled] = first_rows
    raise_all(
        [
            f"{table.place(row)}: sensor {sensors.name[sensor_of[row]]} has this state in row "
            f"{table.row_numbers[row_of[cells][row]]} too; keep one, or tell the events apart in "
            "a column `event`"
            for row in np.flatnonzero(row_of[cells] != np.arange(len(table.rows)))[:20]
        ]
    )
    phasors = np.append(_phasors(table, sensors.is_voltage[sensor_of]), np.nan)
    pre, fault, delta, negative, zero = phasors[row_of]
    disagree = abs(fault - pre - delta) > _ROUNDING * (abs(fault) + abs(pre))
    raise_all(
        [
            f"{table.place(row)}: delta is not fault minus pre; keep one"
            for row in row_of[2][disagree]
        ]
    )
    pre = np.where(np.isnan(pre), fault - delta, pre)
    delta = np.where(np.isnan(delta), fault - pre, delta)

    notes: list[list[str]] = [[] for _ in events]
    for event, sensor in np.argwhere(np.isnan(delta) & (row_of[:3] >= 0).any(axis=0)):
        has = row_of[:3, event, sensor] >= 0
        cause = (
            "an empty value"
            if has[2] or has[:2].all()
            else f"no `{('pre', 'fault')[int(has[0])]}` row"
        )
        notes[event].append(f"sensor {sensors.name[sensor]} has {cause}, so it is left out")
    if np.isnan(delta).all():
        causes = listing(notes[0], 2) or "none has a positive sequence"
        raise InputError(
            f"{table.path}: no sensor has a usable reading ({causes}); give `pre` and `fault` "
            "rows, or `delta` rows"
        )
    readings = Readings(pre, delta, if_any(negative), if_any(zero))
    opened = _out_of_service(table, network, event_of)
    return Recorded(events, sensors, readings, notes, out_of_service=opened)


def _out_of_service(table: Table, network: Network, event_of: Ints) -> list[tuple[int, ...]]:
    """For each event, the lines that any of its rows names, with commas between them."""
    column = table.find("out_of_service")
    if column is None:
        return []
    opened: list[set[int]] = [set() for _ in range(event_of.max() + 1)]
    problems = []
    for row, text in enumerate(table.texts(column)):
        if text.lower() not in MISSING:
            try:
                names = filter(str.strip, re.split("[,;]", text))
                opened[event_of[row]].update(names_of(network).lines(names))
            except InputError as error:
                problems.append(f"{table.cell_place(row, column)}: {error}")
    raise_all(problems)
    return [tuple(sorted(lines)) for lines in opened]


def _events(table: Table) -> tuple[list[str], Ints]:
    column = table.find("event", "event_id", "event_name")
    texts = table.texts(column) if column is not None else []
    if not any(texts):
        return [table.path.stem], np.zeros(len(table.rows), int)
    raise_all(
        [f"{table.place(r)}: the event is empty; fill it in" for r, t in enumerate(texts) if not t]
    )
    numbers: dict[str, int] = {}
    event_of = np.array([numbers.setdefault(text.casefold(), len(numbers)) for text in texts])
    return [texts[row] for row in np.unique(event_of, return_index=True)[1]], event_of


def _sensors(table: Table, network: Network) -> tuple[Sensors, Ints]:
    texts = table.texts(table.column("sensor"))
    problems = []
    standard: dict[str, str] = {}
    for row, text in enumerate(texts):
        if text not in standard:
            try:
                standard[text] = standard_name(network, text)
            except InputError as error:
                standard[text] = text
                problems.append(f"{table.place(row)}: {error if text else 'the sensor is empty'}")
    raise_all(problems)
    numbers = {name: i for i, name in enumerate(dict.fromkeys(standard.values()))}
    return find_sensors(network, list(numbers)), np.array([numbers[standard[t]] for t in texts])


def _states(table: Table) -> Ints:
    texts = table.texts(table.column("state"))
    codes = {text: _STATES.get(re.sub("[-_]", "", fold(text)), -1) for text in set(texts)}
    raise_all(
        [
            f"{table.place(row)}: the state '{text}' is not known; write pre, fault or delta, or "
            "negative or zero for that sequence's change"
            for row, text in enumerate(texts)
            if codes[text] < 0
        ]
    )
    return np.array([codes[text] for text in texts])


def _unit_column(table: Table, *stems: str) -> tuple[int, list[str], str]:
    """The column whose heading starts with one of `stems`, the words after it, and its place."""
    keys = [key for key in map(column_key, table.headings) if key.split("_")[0] in stems]
    column = table.column(*keys or stems)
    heading = table.headings[column]
    return column, column_key(heading).split("_")[1:], f"{table.path}, column '{heading}'"


def _phasors(table: Table, is_voltage: Bools) -> Complexes:
    size_column, size_words, size_place = _unit_column(table, "magnitude", "mag")
    angle_column, angle_words, angle_place = _unit_column(table, "angle", "ang")
    size, angle = table.numbers([size_column, angle_column]).T
    raise_all(
        [
            f"{table.place(row)}: the magnitude is negative; give its size, and turn the angle"
            for row in np.flatnonzero(size < 0)
        ]
    )
    unit_column = table.find("unit", "units")
    units = table.texts(unit_column) if unit_column is not None else [""] * len(size)
    factors: dict[tuple[str, bool], float] = {}
    for row, key in enumerate(zip(units, is_voltage.tolist(), strict=True)):
        if key not in factors:
            words = [fold(key[0])] if key[0] else size_words
            place = table.place(row) if key[0] else size_place
            factors[key] = magnitude_factor(words, key[1], place)
        size[row] *= factors[key]
    currents = angle[(size > 0) & ~is_voltage]
    if (
        "deg" in "".join(angle_words)
        and len(currents) >= _ANGLES_TO_JUDGE
        and np.ptp(currents) > _SPREAD_TO_JUDGE
        and abs(currents).max() < LARGEST_RADIANS
    ):
        raise InputError(
            f"{angle_place}: no angle is over {LARGEST_RADIANS}, so these are radians; name it "
            "angle_rad"
        )
    return size * np.exp(1j * to_radians(angle, angle_words, angle_place))
