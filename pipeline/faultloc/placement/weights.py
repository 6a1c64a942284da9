"""How much each line counts: all alike, by length, or by how often it has a fault."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from faultloc.core.arrays import Floats
from faultloc.core.errors import InputError, listing, raise_all, suggest
from faultloc.files.tables import read_table
from faultloc.files.text import fold
from faultloc.grid.names import names_of
from faultloc.grid.network import Network

WeightsSource = str | Path | Mapping[str, float]

_RATE_KEYS = ("faults_per_year", "faults_a_year", "fault_rate", "rate", "weight")


@dataclass(frozen=True, eq=False)
class Weights:
    """`by` is equal, length or fault rate. Each line's `share` of all faults is 0 if it is dead."""

    by: str
    share: Floats


def load_weights(source: WeightsSource, network: Network) -> Weights:
    """`source` is `equal`, `length`, a table of fault rates, or the rates by line name."""
    lines = network.lines
    live = network.live_lines
    if not len(live):
        raise InputError(f"network {network.name} has no line in service; check the network")
    by = "fault rate"
    if isinstance(source, Mapping):
        rates = _by_line([("the weights", *pair) for pair in source.items()], network)
    elif fold(str(source)) == "equal":
        by = "equal"
        rates = np.ones(len(lines))
    elif fold(str(source)) == "length":
        by = "length"
        rates = lines.length_km
    elif Path(source).suffix or Path(source).exists():
        rates = _by_line(_read_rates(Path(source)), network)
    else:
        choices = suggest(str(source), ["equal", "length"])
        raise InputError(f"the weights '{source}' are no file and no known name; {choices}")

    where = "" if isinstance(source, Mapping) or by != "fault rate" else f"{source}: "
    if len(unknown := live[np.isnan(rates[live])]):
        fix = "give lengths in a network YAML file" if by == "length" else "add them, if only as 0"
        raise InputError(
            f"{where}lines {listing(lines.name[unknown], 5)} have no {by} to weigh them by; {fix}"
        )
    if not rates[live].any():
        raise InputError(f"{where}every line's {by} is 0; give some that are above 0")
    share = np.zeros(len(lines))
    share[live] = rates[live] / rates[live].sum()
    return Weights(by, share)


def _read_rates(path: Path) -> list[tuple[str, str, float]]:
    table = read_table(
        path,
        lambda keys: "line" in keys and not set(keys).isdisjoint(_RATE_KEYS),
        "the columns line and faults_per_year",
    )
    names = table.texts(table.column("line"))
    rates = table.numbers([table.column(*_RATE_KEYS)])[:, 0]
    return [(table.place(row), names[row], rates[row]) for row in range(len(names))]


def _by_line(entries: list[tuple[str, str, float]], network: Network) -> Floats:
    """From (place, line name, rate). A line that is not named gets NaN."""
    rates = np.full(len(network.lines), np.nan)
    problems = []
    for place, name, rate in entries:
        try:
            line = names_of(network).line(name)
            if not np.isnan(rates[line]):
                raise InputError(f"line {name} is listed twice; keep one")
            if not 0 <= rate < np.inf:
                raise InputError(f"line {name} needs a fault rate of 0 or more")
            rates[line] = rate
        except InputError as error:
            problems.append(f"{place}: {error}")
    raise_all(problems)
    return rates
