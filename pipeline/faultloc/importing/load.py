"""Load a network from a name or a file. A solved network is cached, which spares pandapower."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from importlib.metadata import version
from itertools import chain
from pathlib import Path

from faultloc.core.errors import InputError
from faultloc.files.bundled import bundled, find
from faultloc.files.cache import cached_text, digest, source_digest
from faultloc.files.schema import YamlFile
from faultloc.files.text import fold, read_bytes
from faultloc.grid.calibration import Calibration
from faultloc.grid.names import names_of
from faultloc.grid.network import Network, network_from_json, network_to_json
from faultloc.grid.sensors import Sensors, read_placement
from faultloc.importing.description import Description, NetworkFile
from faultloc.importing.draft import DISTRIBUTED, EQUIVALENT_PI
from faultloc.importing.formats import BUILT_IN_NAME, Case, find_case, holds_case

log = logging.getLogger(__name__)

MOST_NESTED_FILES = 8


def load_network(network: str | Path | Network, out_of_service: Iterable[str] = ()) -> Network:
    """Read a network and solve its power flow, with the lines `out_of_service` open.

    `network` is a bundled name, a pandapower case such as `case118`, or the path of a pandapower
    (.json, .xlsx), MATPOWER (.m, .mat), PSS/E (.raw, .rawx), CGMES (.zip, or a folder) or YAML
    file.
    """
    if not isinstance(network, str | Path | Network):
        raise InputError(
            f"a {type(network).__name__} is no network name or path; save a pandapower network "
            "with pandapower.to_json, and give that file"
        )
    loaded = network if isinstance(network, Network) else find_network(network, Path())
    names = [out_of_service] if isinstance(out_of_service, str) else out_of_service
    return with_lines_open(loaded, names_of(loaded).lines(names))


def load_placement(
    placement: str | Path | Sequence[str] | Sensors, network: str | Path | Network
) -> Sensors:
    """The sensors of a bundled placement, a placement file or a list of names."""
    return read_placement(placement, load_network(network))


def find_network(network: str | Path, folder: Path) -> Network:
    """The network of this name, with a path taken relative to `folder`."""
    source = _locate(str(network), folder)
    name = source if isinstance(source, str) else source.stem
    case, files = _follow_cases(source)
    contents = [part for path in case.paths for part in (path.name, read_bytes(path))]
    contents += [file.yaml.text for file in files]

    def solved(line_model: str | None) -> Network:
        def read() -> Network:
            from faultloc.importing.build.steps import build

            return build(name, case.read(), files, line_model)

        return _cached(read, name, case.built_in, line_model or "", *contents)

    uncalibrated = solved(None)
    for file in reversed(files):
        if keys := file.given.calibration:
            # A calibration keeps the line model under which it was made.
            readings = chain([uncalibrated], map(solved, (DISTRIBUTED, EQUIVALENT_PI)))
            same = (v for v in readings if math.isclose(keys.checksum, v.checksum, rel_tol=1e-9))
            if unchanged := next(same, None):
                return _calibrated(unchanged, keys.to_calibration())
            return _with_factors_only(uncalibrated, keys.to_calibration(), file.yaml.source)
    return uncalibrated


def _calibrated(network: Network, calibration: Calibration) -> Network:
    note = f"Calibrated on {len(calibration.events)} past faults; the tables are the case's."
    return replace(network, calibration=calibration, assumptions=(*network.assumptions, note))


def _with_factors_only(network: Network, calibration: Calibration, source: str) -> Network:
    warning = (
        f"The lines or transformers have changed since {source} was calibrated, so only "
        "its sensors' ratios and polarities are used. Calibrate again."
    )
    log.warning(warning)
    return replace(
        network,
        calibration=calibration.only_factors(network.checksum),
        warnings=(warning, *network.warnings),
    )


def with_lines_open(network: Network, lines: Iterable[int]) -> Network:
    """The network solved again with these lines open."""
    opened = sorted({int(line) for line in lines})
    if not opened:
        return network

    def solve_again() -> Network:
        from faultloc.grid.topology import open_lines
        from faultloc.importing.build.steps import solve_noting_dead_buses

        return solve_noting_dead_buses(open_lines(network, opened))

    return _cached(solve_again, network_to_json(network), str(opened))


def _follow_cases(source: Path | str) -> tuple[Case, list[NetworkFile]]:
    """The case at the bottom, and the YAML files that lie over it, from the innermost out."""
    files: list[NetworkFile] = []
    sources = [source]
    while isinstance(source, Path) and source.suffix.lower() in (".yaml", ".yml"):
        file = YamlFile.read(source)
        files.insert(0, NetworkFile(file, file.validate(Description)))
        names = files[0].given.case
        with file.blaming("case"):
            if len(files) > MOST_NESTED_FILES:
                raise InputError(
                    f"over {MOST_NESTED_FILES} network files name one another, perhaps in a "
                    "circle; let one of them name a case file"
                )
            sources = [_locate(name, source.parent) for name in names]
        if len(sources) > 1:
            break
        source = sources[0]
    return find_case(sources), files


def _locate(name: str, folder: Path) -> Path | str:
    path = folder / Path(name.replace("\\", "/")).expanduser()
    is_built_in = BUILT_IN_NAME.fullmatch(name) and not path.is_file()
    # A folder of results may share its name with the network: case118/, or ieee39/.
    if name and path.is_dir() and fold(name) not in bundled("network"):
        return name if is_built_in and not holds_case(path) else path.absolute()
    if is_built_in:
        return name
    try:
        return find("network", name, folder)
    except InputError as error:
        raise InputError(f"{error}, or a pandapower case such as case118") from error


def _cached(make: Callable[[], Network], *content: str | bytes) -> Network:
    key = digest(source_digest("grid"), source_digest("importing"), version("pandapower"), *content)
    return network_from_json(cached_text(key, lambda: network_to_json(make())))
