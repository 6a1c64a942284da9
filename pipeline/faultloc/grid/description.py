"""The network YAML file, which adds machine, length and zero-sequence data to a case."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, NonNegativeFloat, PositiveFloat

from faultloc.errors import raise_all, suggest
from faultloc.files.schema import Schema, YamlFile, as_list
from faultloc.files.text import fold
from faultloc.grid.draft import Draft, DraftBranch, DraftLine, split_vector_group
from faultloc.grid.network import BASE_MVA


def _two_windings(group: str) -> str:
    if len(split_vector_group(group)) != 2:
        raise ValueError(f"'{group}' is not a vector group of two windings, such as YNd or YNyn")
    return group


class ZeroSequence(Schema):
    r0_r1: NonNegativeFloat
    x0_x1: PositiveFloat
    b0_b1: NonNegativeFloat


class LineData(Schema):
    length_km: PositiveFloat | None = None
    zero_sequence: ZeroSequence | None = None


class MachineData(Schema):
    """All the machines at one bus, taken together."""

    xdss_pu: PositiveFloat
    base_mva: PositiveFloat = BASE_MVA
    r_x: NonNegativeFloat | None = None
    x0_x1: PositiveFloat | None = None
    grounded: bool = True


class TransformerData(Schema):
    """The vector group's first winding is at the bus named first."""

    vector_group: Annotated[str, AfterValidator(_two_windings)]
    z0_z1: PositiveFloat | None = None


class Description(Schema):
    case: str
    frequency_hz: PositiveFloat | None = None
    vn_kv: PositiveFloat | None = None
    not_lines: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    reactance_ohm_per_km: PositiveFloat | None = None
    zero_sequence: ZeroSequence | None = None
    lines: dict[str, LineData] = {}  # noqa: RUF012
    machines: dict[str, MachineData] = {}  # noqa: RUF012
    transformers: dict[str, TransformerData] = {}  # noqa: RUF012


def apply_description(draft: Draft, file: YamlFile) -> None:
    """Add the file's data to the draft of its case."""
    description, problems = file.validate(Description), list[str]()
    draft.frequency_hz = description.frequency_hz or draft.frequency_hz
    for bus in draft.buses:
        bus.vn_kv = bus.vn_kv or description.vn_kv or 0.0
    lines = {fold(line.name): line for line in draft.lines}
    lines |= {fold(f"{v.to_name}-{v.from_name}{v.circuit}"): v for v in draft.lines}

    def is_known(section: str, key: str | int, name: str, known: dict, what: str) -> bool:
        if fold(name) not in known:
            hint = suggest(name, known)
            problems.append(f"{file.place(section, key)}: the case has no {what} {name}; {hint}")
        return fold(name) in known

    lumped = [
        lines[fold(name)]
        for i, name in enumerate(description.not_lines)
        if is_known("not_lines", i, name, lines, "line")
    ]
    draft.make_lumped(list({id(line): line for line in lumped}.values()), windings=None)
    _apply_to_all_lines(draft, description)
    for name, data in description.lines.items():
        if is_known("lines", name, name, lines, "line"):
            line = lines[fold(name)]
            line.length_km = data.length_km or line.length_km
            if data.zero_sequence:
                scale_zero_sequence(line, data.zero_sequence)

    at_bus = _machines_by_bus(draft)
    for name, given in description.machines.items():
        if is_known("machines", name, name, at_bus, "machine at bus"):
            for machine in at_bus[fold(name)]:
                machine.x_pu = given.xdss_pu * BASE_MVA / given.base_mva * len(at_bus[fold(name)])
                machine.r_x = machine.r_x if given.r_x is None else given.r_x
                machine.x0_x1, machine.grounded = given.x0_x1 or machine.x0_x1, given.grounded

    between = _branches_by_name(draft)
    for name, transformer in description.transformers.items():
        if is_known("transformers", name, name, between, "transformer"):
            first, second = split_vector_group(transformer.vector_group)
            for branch, reverse in between[fold(name)]:
                branch.windings = (second, first) if reverse else (first, second)
                if transformer.z0_z1:
                    branch.z0_pu = branch.z_pu * transformer.z0_z1
    raise_all(problems)


def scale_zero_sequence(line: DraftLine, ratios: ZeroSequence) -> None:
    line.z0_pu = complex(line.z_pu.real * ratios.r0_r1, line.z_pu.imag * ratios.x0_x1)
    line.y0_pu = line.y_pu * ratios.b0_b1


def _apply_to_all_lines(draft: Draft, description: Description) -> None:
    """Network-wide values fill gaps; they do not replace what the case says."""
    ohm_per_km, estimated = description.reactance_ohm_per_km, 0
    for line in draft.lines:
        if description.zero_sequence and line.z0_pu is None:
            scale_zero_sequence(line, description.zero_sequence)
        if ohm_per_km and not line.length_km > 0 and line.z_pu.imag > 0:
            x_ohm = line.z_pu.imag * draft.buses[line.from_bus].vn_kv ** 2 / BASE_MVA
            line.length_km, estimated = x_ohm / ohm_per_km, estimated + 1
    if estimated:
        draft.assumptions.append(
            f"Lines with no length of their own ({estimated}): X divided by {ohm_per_km:g} ohm/km."
        )


def _machines_by_bus(draft: Draft) -> dict[str, list]:
    found: dict[str, list] = {}
    for machine in draft.machines:
        aliases = [name for name, bus in draft.bus_aliases.items() if bus == machine.bus]
        for name in (draft.buses[machine.bus].name, *aliases):
            found.setdefault(fold(name), []).append(machine)
    return found


def _branches_by_name(draft: Draft) -> dict[str, list[tuple[DraftBranch, bool]]]:
    found: dict[str, list[tuple[DraftBranch, bool]]] = {}
    for branch in draft.branches:
        near, far = (draft.buses[end].name for end in (branch.from_bus, branch.to_bus))
        found.setdefault(fold(f"{near}-{far}"), []).append((branch, False))
        found.setdefault(fold(f"{far}-{near}"), []).append((branch, True))
    return found
