"""The readers against pypowsybl's: each model is opened and solved in both. See docs/networks.md.

python benchmarks/run.py referee       pypowsybl's examples, which it writes in four forms
python benchmarks/referee.py MODEL...  your own; join a model to its boundary set with a +
"""

import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pypowsybl
import yaml

import faultloc
from common import MISSED, report
from faultloc.core.arrays import Complexes
from faultloc.grid.circuit import Circuit
from faultloc.grid.network import BASE_MVA, Network

EXAMPLES = (
    *("ieee9", "ieee14", "ieee30", "ieee57", "ieee118", "ieee300"),
    *("eurostag_tutorial_example1_network", "four_substations_node_breaker_network"),
    *("metrix_tutorial_six_buses_network", "micro_grid_be_network", "micro_grid_nl_network"),
)
FORMS = {
    "RAW": (".raw", "PSS/E", {}),
    "RAWX": (".rawx", "PSS/E", {"psse.export.raw-format": "false"}),
    "CGMES 2.4": (".zip", "CGMES", {"iidm.export.cgmes.cim-version": "16"}),
    "CGMES 3.0": (".zip", "CGMES", {"iidm.export.cgmes.cim-version": "100"}),
}
_MOST_DEG = 0.5
_STIFF_OHM = 1e-7  # for a star's leg of no impedance
_LEAK_S = 1e-12  # keeps a dead bus from making a matrix singular


class RefusedByReferee(Exception):
    """faultloc has read the file, and pypowsybl cannot."""


@dataclass(frozen=True)
class Difference:
    """The largest ones. That of an admittance is a share of its two buses' own admittances."""

    buses: int
    admittance_percent: float
    vm_pu: float
    angle_deg: float


def solve(theirs: Any, slacks: list[str] | None = None) -> bool:
    """As faultloc does: one slack to an island, no reactive limits, and the steps as saved."""
    chosen = {"slackBusSelectionMode": "NAME", "slackBusesIds": ",".join(slacks)} if slacks else {}
    parameters = pypowsybl.loadflow.Parameters(
        voltage_init_mode=pypowsybl.loadflow.VoltageInitMode.DC_VALUES,
        distributed_slack=False,
        use_reactive_limits=False,
        read_slack_bus=not slacks,
        provider_parameters={
            "newtonRaphsonConvEpsPerEq": "1e-8",
            "generatorsWithZeroMwTargetAreNotStarted": "false",
            "plausibleActivePowerLimit": "1e9",
            **chosen,
        },
    )
    return bool(pypowsybl.loadflow.run_ac(theirs, parameters)[0])


def written_example(name: str, form: str, folder: Path) -> Path:
    suffix, kind, options = FORMS[form]
    theirs = getattr(pypowsybl.network, f"create_{name}")()
    solve(theirs)
    own = Path(tempfile.mkdtemp(dir=folder))
    if suffix == ".zip":
        theirs.save(str(own / name), kind, options)
        return Path(shutil.make_archive(str(own), "zip", own))
    theirs.save(str(own / f"{name}{suffix}"), kind, options)
    return own / f"{name}{suffix}"


def compare(path: Path, folder: Path) -> Difference:
    """Both programs take the lines as pi sections, as pypowsybl has no other model."""
    keys = {"case": str(path.resolve()), "line_model": "equivalent_pi"}
    (folder / "referee.yaml").write_text(yaml.safe_dump(keys))
    ours = faultloc.load_network(folder / "referee.yaml")
    try:
        theirs = pypowsybl.network.load(str(path))
    except pypowsybl.PyPowsyblError as error:
        raise RefusedByReferee(error) from error
    _take_solved_steps(theirs)
    shared = _shared_buses(ours, theirs)
    slacks = [shared[bus] for bus in ours.machines.bus[ours.machines.slack] if bus in shared]
    if not solve(theirs, slacks):
        raise RuntimeError(f"pypowsybl cannot solve {path.name}")
    solved = theirs.get_buses().loc[list(shared.values())]
    their_kv = (solved.v_mag * np.exp(1j * np.radians(solved.v_angle))).to_numpy()
    buses = np.array(list(shared))
    vn_kv = ours.buses.vn_kv[buses]
    turn = ours.buses.voltage_pu[buses] * vn_kv / their_kv
    is_solved = abs(turn) > 0
    # pypowsybl leaves out the clock numbers, and each island's reference angle is a free choice.
    clocks = np.ones(len(buses), complex)
    for island in set(solved.synchronous_component):
        inside = is_solved & (solved.synchronous_component == island).to_numpy()
        if not inside.any():
            continue
        turn[inside] /= np.exp(1j * np.angle(turn[inside][0]))
        if any("clock number" in note for note in ours.assumptions):
            hours = np.round(np.angle(turn[inside], deg=True) / 30)
            clocks[inside] = np.exp(1j * np.radians(30 * hours))
        turn[inside] /= clocks[inside]
        turn[inside] /= np.exp(1j * np.angle(turn[inside].mean()))
    our_s = _our_admittances_s(ours, buses) * np.outer(clocks.conj(), clocks)
    their_s = _their_admittances_s(theirs, list(shared.values()))
    own_s = np.sqrt(abs(np.diag(their_s)))
    return Difference(
        int(is_solved.sum()),
        100 * (abs(our_s - their_s) / np.outer(own_s, own_s)).max(),
        abs(abs(ours.buses.voltage_pu[buses]) - abs(their_kv) / vn_kv)[is_solved].max(),
        abs(np.angle(turn[is_solved], deg=True)).max(),
    )


def _take_solved_steps(theirs: Any) -> None:
    """Of a CGMES model, faultloc takes the steps in SV, and pypowsybl by itself those in SSH."""
    for kind, solved, setting in (
        ("ratio_tap_changers", "solved_tap_position", "tap"),
        ("phase_tap_changers", "solved_tap_position", "tap"),
        ("shunt_compensators", "solved_section_count", "section_count"),
    ):
        table = getattr(theirs, f"get_{kind}")(all_attributes=True).dropna(subset=solved)
        for key, row in table[table[solved] != table[setting]].iterrows():
            side = {"side": row["side"]} if row.get("side") else {}
            getattr(theirs, f"update_{kind}")(id=key, **side, **{setting: int(row[solved])})


def _shared_buses(ours: Network, theirs: Any) -> dict[int, str]:
    """pypowsybl's bus for each live one of ours that both programs name alike."""
    index = {name: i for i, name in enumerate(ours.buses.name.tolist())} | ours.bus_aliases
    pairs = [*_by_numbers(theirs), *_by_names(theirs), *_by_line_names(ours, theirs)]
    live = {name: i for name, i in index.items() if ours.buses.voltage_pu[i]}
    found = {their_bus: live[name] for name, their_bus in pairs if their_bus and name in live}
    return {bus: their_bus for their_bus, bus in found.items()}


def _by_numbers(theirs: Any) -> Iterator[tuple[str, str]]:
    """A branch from PSS/E has its buses' numbers in its key, such as L-3-4-1."""
    for kind in ("lines", "2_windings_transformers", "3_windings_transformers"):
        for key, ends in getattr(theirs, f"get_{kind}")().filter(regex=r"^bus\d_id").iterrows():
            if key[:2] in ("L-", "T-"):
                yield from zip(key.split("-")[1:], ends, strict=False)


def _by_names(theirs: Any) -> Iterator[tuple[str, str]]:
    nodes = theirs.get_bus_breaker_view_buses().drop_duplicates("name", keep=False)
    for node in nodes.itertuples():
        if not node.name.strip().isdigit() or theirs.source_format == "CGMES":
            yield " ".join(node.name.split()), node.bus_id


def _by_line_names(ours: Network, theirs: Any) -> Iterator[tuple[str, str]]:
    named = theirs.get_lines().drop_duplicates("name", keep=False).set_index("name")
    for i, name in enumerate(ours.lines.name):
        if (label := ours.line_labels.get(name)) in named.index:
            yield ours.buses.name[ours.lines.from_bus[i]], named.bus1_id[label]
            yield ours.buses.name[ours.lines.to_bus[i]], named.bus2_id[label]


def _reduced(matrix: Complexes, kept: Any) -> Complexes:
    """Kron's reduction to these buses."""
    others = np.setdiff1d(np.arange(len(matrix)), kept)
    inner = matrix[np.ix_(others, others)] + _LEAK_S * np.eye(len(others))
    through = matrix[np.ix_(kept, others)] @ np.linalg.solve(inner, matrix[np.ix_(others, kept)])
    return matrix[np.ix_(kept, kept)] - through


def _our_admittances_s(ours: Network, buses: Any) -> Complexes:
    """Of the lines, transformers and shunts, from the matrix that the locator uses."""
    none = slice(0)
    passive = replace(ours, loads=ours.loads[none], machines=ours.machines[none])
    vn_kv = ours.buses.vn_kv
    return _reduced(
        Circuit(passive).admittance.toarray() * BASE_MVA / np.outer(vn_kv, vn_kv), buses
    )


def _their_admittances_s(theirs: Any, buses: list[str]) -> Complexes:
    links = list(_their_links(theirs))
    nodes = dict.fromkeys([*buses, *(end for link in links for end in link[:2])])
    index = {node: i for i, node in enumerate(nodes)}
    matrix = np.zeros((len(index), len(index)), complex)
    for near, far, ratio, z_ohm, near_s, far_s in links:
        i, j = index[near], index[far]
        series_s = 1 / (z_ohm if abs(z_ohm) > _STIFF_OHM else 1j * _STIFF_OHM)
        matrix[i, i] += abs(ratio) ** 2 * (series_s + near_s)
        matrix[i, j] -= np.conj(ratio) * series_s
        matrix[j, i] -= ratio * series_s
        matrix[j, j] += series_s + far_s
    for shunt in theirs.get_shunt_compensators().itertuples():
        if shunt.bus_id in index:
            matrix[index[shunt.bus_id], index[shunt.bus_id]] += complex(shunt.g, shunt.b)
    return _reduced(matrix, np.arange(len(buses)))


def _their_links(theirs: Any) -> Iterator[tuple[str, str, complex, complex, complex, complex]]:
    """Each as its two nodes, the ratio at the first, its impedance, and its two shunts."""
    for key, row in theirs.get_lines().iterrows():
        ends = (row.bus1_id or f"{key} end 1", row.bus2_id or f"{key} end 2")
        yield *ends, 1, complex(row.r, row.x), complex(row.g1, row.b1), complex(row.g2, row.b2)
    for key, row in theirs.get_boundary_lines(all_attributes=True).iterrows():
        ends = (row.bus_id or f"{key} end 1", row.pairing_key or key)
        half_s = complex(row.g, row.b) / 2
        yield *ends, 1, complex(row.r, row.x), half_s, half_s
    pairs = theirs.get_2_windings_transformers(all_attributes=True)
    stars = theirs.get_3_windings_transformers(all_attributes=True)
    windings = [(row.bus1_id, row.bus2_id, row, "") for _, row in pairs.iterrows()]
    windings += [(row[f"bus{w}_id"], key, row, w) for key, row in stars.iterrows() for w in "123"]
    for near, far, row, w in windings:
        if near and far:
            r, x, g, b = (row[f"{part}{w}_at_current_tap"] for part in "rxgb")
            ratio = row[f"rho{w}"] * np.exp(1j * np.radians(row[f"alpha{w}"]))
            yield near, far, ratio, complex(r, x), complex(g, b), 0j


def _print(name: str, found: Difference) -> None:
    print(
        f"{name:52} {found.buses:4} buses {found.admittance_percent:9.4f}% "
        f"{found.vm_pu:8.5f} pu {found.angle_deg:8.4f} deg",
        flush=True,
    )


def main(folder: Path) -> None:
    angles_deg = []
    for name in EXAMPLES:
        for form in FORMS:
            try:
                found = compare(written_example(name, form, folder), folder)
            except RefusedByReferee as error:
                print(f"{name}, {form}: read, but pypowsybl refuses its own file ({error})")
                continue
            _print(f"{name}, {form}", found)
            angles_deg.append(found.angle_deg)
    report("largest difference in angle, degrees", max(angles_deg), at_most=_MOST_DEG)


def _as_one_file(model: str, folder: Path) -> Path:
    paths = [Path(part) for part in model.split("+")]
    if len(paths) == 1:
        return paths[0]
    with zipfile.ZipFile(folder / "joined.zip", "w") as joined:
        for path in paths:
            with zipfile.ZipFile(path) as part:
                for member in set(part.namelist()) - set(joined.namelist()):
                    joined.writestr(member, part.read(member))
    return folder / "joined.zip"


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for model in sys.argv[1:]:
        with tempfile.TemporaryDirectory(prefix="faultloc-") as scratch:
            difference = compare(_as_one_file(model, Path(scratch)), Path(scratch))
        _print(Path(model.split("+")[0]).name[-52:], difference)
        if difference.angle_deg > _MOST_DEG:
            MISSED.append(model)
    sys.exit(bool(MISSED))
