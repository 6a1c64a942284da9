"""From files of past events to a calibrated network."""

import os
import textwrap
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from faultloc.calibration import outcome
from faultloc.calibration.history import History, read_places
from faultloc.calibration.learning import learn_from
from faultloc.calibration.outcome import Calibrated, SetAside
from faultloc.calibration.trial import left_out
from faultloc.core.errors import InputError
from faultloc.files.atomic import check_output, write_text
from faultloc.files.inputs import guarding_inputs
from faultloc.files.schema import YamlFile, as_list
from faultloc.files.text import fold
from faultloc.grid.calibration import Calibration
from faultloc.grid.network import Network
from faultloc.importing.load import load_network
from faultloc.locate.settings import Settings
from faultloc.records.batches import Batch, batches_of
from faultloc.records.sources import read_recorded

_HEADING = """\
# A network calibrated on past faults. Give this file as the network of any command.
# Under `learned`, each entry is [change, standard deviation], as shares: 0.01 is 1%.
# Keep the entries and `correlations` together; `faultloc calibrate` takes this file again.
"""
_LONG_TEXTS = ("events", "correlations")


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
    channels: str | Path | None = None,
    out_of_service: Iterable[str] = (),
    settings: Settings | None = None,
) -> Calibrated:
    """Learn from past `events`, each a file or folder as `locate_event` takes it.

    `known` is a table of the places that crews found. The calibrated network is the result's
    `network`, and is also written to the YAML file `output`, if that is given.
    """
    settings = settings or Settings()
    sources = [events] if isinstance(events, str | Path) else list(events)
    loaded = load_network(network)
    history = _read_history(
        [Path(source) for source in sources],
        load_network(loaded, out_of_service),
        Path(channels) if channels else None,
        settings,
    )
    if known:
        line, x = read_places(Path(known), loaded, history.names)
        history = replace(history, line=line, x=x)
    if output:
        _check_output(Path(output), network)

    learning = learn_from(history, loaded, settings)
    calibration = learning.calibration()
    before, after = left_out(history, settings, learning)
    if output and not isinstance(network, Network):
        write_calibrated(Path(output), network, calibration)
    return Calibrated(
        network=replace(loaded, calibration=calibration),
        events=len(history.names),
        events_used=int(learning.used.sum()),
        places_used=int(learning.placed.sum()),
        corrected=outcome.corrected_sensors(calibration),
        moved=outcome.moved_most(learning.start, calibration.learned),
        set_aside=tuple(
            SetAside(history.names[each.event], each.what, each.why) for each in learning.remarks
        ),
        before=before,
        after=after,
        notes=outcome.notes_on(calibration),
    )


def _read_history(
    sources: list[Path], network: Network, channels: Path | None, settings: Settings
) -> History:
    """An event whose name is in several files is called `file/event`."""
    if not sources:
        raise InputError("there are no events to learn from; give one file or folder at least")
    sources = list({source.resolve(): source for source in sources}.values())
    named: list[tuple[str, str]] = []
    batches: list[Batch] = []
    for source, label in zip(sources, _labels(sources), strict=True):
        recorded = read_recorded(source, network, channels)
        own = batches_of(recorded, network, settings.unsynchronised)
        batches += [replace(batch, events=batch.events + len(named)) for batch in own]
        named += [(label, event) for event in recorded.events]
    uses = Counter(fold(event) for _, event in named)
    names = [event if uses[fold(event)] == 1 else f"{label}/{event}" for label, event in named]
    return History(names, batches, np.full(len(names), -1), np.full(len(names), np.nan))


def _labels(sources: list[Path]) -> list[str]:
    """Each one's stem or, if others share that, its path from the folder that holds them all."""
    paths = [source.absolute() for source in sources]
    labels = []
    for path in paths:
        alike = [other for other in paths if fold(other.stem) == fold(path.stem)]
        holding_all = (each for each in path.parents if all(each in p.parents for p in alike))
        folder = next(holding_all, path.anchor)
        labels.append(path.relative_to(folder).as_posix() if len(alike) > 1 else path.stem)
    return labels


def _check_output(output: Path, network: str | Path | Network) -> None:
    check_output(output)
    if output.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{output}: a calibrated network is a YAML file; end its name with .yaml")
    if isinstance(network, Network):
        raise InputError(f"{output}: the file must name its case; give the network's name or path")
