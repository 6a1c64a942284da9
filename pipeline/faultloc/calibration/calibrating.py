"""From files of past events to a calibrated network."""

import os
import textwrap
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from faultloc.calibration import outcome
from faultloc.calibration.history import History, read_history, read_places
from faultloc.calibration.learning import learn_from
from faultloc.calibration.outcome import Calibrated, SetAside
from faultloc.calibration.trial import left_out
from faultloc.core.errors import InputError, listing
from faultloc.files.atomic import check_output, write_text
from faultloc.files.inputs import guarding_inputs
from faultloc.files.schema import YamlFile, as_list
from faultloc.files.text import fold
from faultloc.grid.calibration import Calibration
from faultloc.grid.network import Network, warning_line
from faultloc.importing.load import load_network
from faultloc.locate.settings import Settings

_HEADING = """\
# A network calibrated on past faults. Give this file as the network of any command.
# Under `learned`, each entry is [change, standard deviation], as shares: 0.01 is 1%.
# Keep the entries and `correlations` together; `faultloc calibrate` takes this file again.
"""
_LONG_TEXTS = ("events", "correlations")
_TOO_LATE = (
    "its event has been learned from already, so the place can be taken only with the whole "
    "history; give all the events that this network was calibrated on"
)


def write_calibrated(path: Path, network: str | Path, calibration: Calibration) -> None:
    """`network` is the name or path that was calibrated."""
    keys = calibration.to_keys()
    long_texts = {key: keys.pop(key) for key in _LONG_TEXTS}
    cases = [_seen_from(path.parent, case) for case in _cases_under(network)]
    case = yaml.safe_dump({"case": cases[0] if len(cases) == 1 else cases}, allow_unicode=True)
    text = yaml.safe_dump(
        {"calibration": keys}, allow_unicode=True, sort_keys=False, default_flow_style=None
    )
    for key, value in long_texts.items():
        lines = textwrap.wrap(value, 96) if " " in value else _slices(value, 96)
        text += f"  {key}: >-\n" + "".join(f"    {line}\n" for line in lines)
    write_text(path, _HEADING + case + text)


def _cases_under(network: str | Path) -> list[str | Path]:
    """A file that holds only an earlier calibration is passed over, so it need not be kept."""
    path = Path(network).expanduser()
    if not path.is_file():
        return [path if path.is_dir() and not str(network).isalnum() else network]
    if path.suffix.lower() in (".yaml", ".yml"):
        keys = {fold(key): value for key, value in YamlFile.read(path).tree.items()}
        if set(keys) == {"case", "calibration"}:
            names = as_list(keys["case"])
            return [path.parent / name if (path.parent / name).exists() else name for name in names]
    return [path]


def _seen_from(folder: Path, case: str | Path) -> str:
    if isinstance(case, str):
        return case
    try:
        return Path(os.path.relpath(case.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return case.resolve().as_posix()


def _slices(text: str, width: int) -> list[str]:
    return [text[start : start + width] for start in range(0, len(text), width)]


@guarding_inputs()
def calibrate_network(
    events: str | Path | Iterable[str | Path],
    network: str | Path | Network,
    output: str | Path | None = None,
    *,
    known: str | Path | None = None,
    towers: str | Path | None = None,
    channels: str | Path | None = None,
    out_of_service: Iterable[str] = (),
    settings: Settings | None = None,
) -> Calibrated:
    """Learn from past `events`, each a file or folder as `locate_event` takes it, or a log.

    `known` is a table of the places that crews found, and `towers` that of the towers it names. The
    calibrated network is the result's `network`, and is also written to the YAML file `output`, if
    that is given.
    """
    settings = settings or Settings()
    sources = [events] if isinstance(events, str | Path) else list(events)
    loaded = load_network(network)
    history, unread = read_history(
        [Path(source) for source in sources],
        load_network(loaded, out_of_service),
        Path(channels) if channels else None,
        settings.unsynchronised,
    )
    if known:
        tower_table = Path(towers) if towers else None
        line, x = read_places(Path(known), loaded, history.names, tower_table, unread)
        is_given = line >= 0
        line, x = np.where(is_given, line, history.line), np.where(is_given, x, history.x)
        history = replace(history, line=line, x=x)
    if output:
        _check_output(Path(output), network)

    set_aside = [SetAside(name, "event", why) for name, why in unread.items()]
    notes = [warning] if (warning := warning_line(loaded)) else []
    if loaded.calibration and (late := _late_places(history, loaded)):
        counted, given = set(loaded.calibration.events), set(history.digests)
        if counted <= given:
            loaded, history = replace(loaded, calibration=None), _uncalibrated(history)
            notes.append("to take the places of earlier events, the whole history was learned anew")
        elif given <= counted:
            raise InputError(f"the place of {listing(late)}: {_TOO_LATE}")
        else:
            set_aside += [SetAside(name, "place", _TOO_LATE) for name in late]

    learning = learn_from(history, loaded, settings)
    calibration = learning.calibration()
    before, after = left_out(history, settings, learning)
    set_aside += [SetAside(history.names[r.event], r.what, r.why) for r in learning.remarks]
    if output and not isinstance(network, Network):
        write_calibrated(Path(output), network, calibration)
    return Calibrated(
        network=replace(loaded, calibration=calibration),
        events=len(history.names) + len(unread),
        events_used=int(learning.used.sum()),
        places_used=int(learning.placed.sum()),
        corrected=outcome.corrected_sensors(calibration),
        moved=outcome.moved_most(learning.start, calibration.learned),
        set_aside=tuple(set_aside),
        before=before,
        after=after,
        notes=(*notes, *outcome.notes_on(calibration)),
    )


def _late_places(history: History, network: Network) -> list[str]:
    """The events that have a place, and that the network's calibration has counted already."""
    counted = set(network.calibration.events if network.calibration else ())
    events = zip(history.names, history.digests, history.line, strict=True)
    return [name for name, digest, line in events if digest in counted and line >= 0]


def _uncalibrated(history: History) -> History:
    batches = [replace(b, network=replace(b.network, calibration=None)) for b in history.batches]
    return replace(history, batches=batches)


def _check_output(output: Path, network: str | Path | Network) -> None:
    check_output(output)
    if output.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{output}: a calibrated network is a YAML file; end its name with .yaml")
    if isinstance(network, Network):
        raise InputError(f"{output}: the file must name its case; give the network's name or path")
