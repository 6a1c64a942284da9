"""Which admittance each prior moves. Locating, calibrating and placing all read it here."""

from collections import Counter, defaultdict
from itertools import permutations

import numpy as np

from faultloc.core.arrays import Complexes, Ints, Texts
from faultloc.core.symmetrical import NEGATIVE, POSITIVE, TO_PHASES, TO_SEQUENCES, TURN, ZERO
from faultloc.grid.circuit import Circuit
from faultloc.grid.network import BASE_MVA, Network
from faultloc.grid.tolerances import Tolerances
from faultloc.model import priors
from faultloc.model.calibrated import centred
from faultloc.model.priors import Prior
from faultloc.model.uncertainty import Group, PriorBuilder, Uncertainty, in_sequences

_ROTATING = (POSITIVE, NEGATIVE)


def as_modelled(network: Network, tolerances: Tolerances) -> Uncertainty:
    """A grid that is its model, but for data errors within the tolerances."""
    grid = _Grid(network, tolerances)
    grid.data_errors()
    grid.stated_values()
    grid.inverters(priors.IDLE_INVERTER)
    return grid.builder.close()


def realistic(network: Network, tolerances: Tolerances, sees_negative: bool) -> Uncertainty:
    """A real grid. `sees_negative` says whether the readings have the negative sequence."""
    grid = _Grid(network, tolerances)
    grid.data_errors()
    grid.lines(sees_negative)
    grid.unstated_coupling()
    grid.groundings()
    grid.machines()
    grid.loads()
    grid.inverters(1.0)
    return centred(grid.builder.close(), network.calibration)


class _Grid:
    """Each method enters one kind of element in the builder."""

    def __init__(self, network: Network, tolerances: Tolerances) -> None:
        self.network = network
        self.tolerances = tolerances
        self.circuit = Circuit(network)
        self.zero = Circuit(network, ZERO)
        self.links = np.arange(len(self.circuit.near))
        self.link_names = _distinct([*network.lines.name, *network.branches.name])
        self.builder = PriorBuilder(len(self.links) + len(network.buses))

    def at(self, buses: Ints) -> tuple[Ints, Texts]:
        """The ports from these buses to ground, and their names."""
        return len(self.links) + buses, self.network.buses.name[buses]

    def data_errors(self) -> None:
        lines_sd, machines_sd, loads_sd = self.tolerances.standard_deviations
        links = (self.links, self.link_names)
        error = Prior(lasting=lines_sd)
        self.builder.add("reactance", Group.LINES, *links, self._series_change(1j), error)
        error = Prior(varying=lines_sd)
        self.builder.add("resistance", Group.LINES, *links, self._series_change(1), error)

        machines = self.network.machines
        own = in_sequences(self.circuit.machine_y, _ROTATING)
        own += in_sequences(machines.y0_pu, [ZERO])
        error = Prior(lasting=machines_sd)
        self.builder.add("machine data", Group.SOURCES, *self.at(machines.bus), own, error)
        error = Prior(lasting=priors.MACHINE_ANGLE * machines_sd)
        self.builder.add("machine angle", Group.SOURCES, *self.at(machines.bus), 1j * own, error)

        loads = self.at(self.network.loads.bus)
        own = in_sequences(self.circuit.load_y, _ROTATING)
        self.builder.add("load data", Group.SOURCES, *loads, own, Prior(varying=loads_sd))

    def stated_values(self) -> None:
        """What the network file says beyond the plain circuits, taken as it stands."""
        network = self.network
        self._expect_asymmetry()
        negative_y = self._negative_machine_y() - self.circuit.machine_y
        self.builder.expect(self.at(network.machines.bus)[0], in_sequences(negative_y, [NEGATIVE]))
        share = np.nan_to_num(network.loads.motor_share)[:, None, None]
        self.builder.expect(self.at(network.loads.bus)[0], share * self._motor_change())
        change = priors.MOTOR_SCATTER * share * self._motor_change()
        self.builder.scatter("motor", Group.SOURCES, *self.at(network.loads.bus), change)

    def lines(self, sees_negative: bool) -> None:
        links = (self.links, self.link_names)
        warmth = self._series_change(1)
        self.builder.add("conductor", Group.LINES, *links, warmth, priors.RESISTANCE)
        for kind, part in (("zero-sequence reactance", 1j), ("zero-sequence resistance", 1)):
            change = in_sequences(_admittance_change(self.zero.series_y, part), [ZERO])
            self.builder.add(kind, Group.ZERO_SEQUENCE, *links, change, priors.ZERO_SEQUENCE)

        lines = self.network.lines
        ports = self.links[: len(lines)]
        self._expect_asymmetry()
        is_stated = np.isfinite(lines.asymmetry_pu)
        for kind, direction in (("asymmetry of BC", 1), ("asymmetry of AB against CA", 1j)):
            change = self._asymmetry_change(direction * lines.z_pu.imag)
            for rows, prior in (
                (is_stated, priors.STATED_ASYMMETRY),
                (~is_stated, priors.ASYMMETRY),
            ):
                where = (ports[rows], lines.name[rows])
                self.builder.add(kind, Group.LINES, *where, change[rows], prior)
        if not sees_negative:
            share = np.where(lines.asymmetry_pu == 0, 0, priors.UNSEEN_UNBALANCE)
            change = in_sequences(share * self.circuit.series_y[ports], [POSITIVE])
            self.builder.scatter("unseen unbalance", Group.LINES, ports, lines.name, change)

    def unstated_coupling(self) -> None:
        """Between circuits that join the same two buses: each drives -y Zm y' V in the other."""
        lines = self.network.lines
        ends = np.sort([lines.from_bus, lines.to_bus], axis=0)
        corridors = defaultdict(list)
        for line in np.flatnonzero(lines.in_service):
            corridors[tuple(ends[:, line])].append(line)
        stated = self.network.couplings
        known = set(map(frozenset, zip(stated.first_line, stated.second_line, strict=True)))
        pairs = [pair for each in corridors.values() for pair in permutations(each, 2)]
        unstated = [pair for pair in pairs if frozenset(pair) not in known]
        line, other = np.array(unstated, int).reshape(-1, 2).T
        for kind, circuit, sequences, sd in (
            ("zero-sequence coupling", self.zero, [ZERO], priors.UNSTATED_COUPLING),
            ("coupling", self.circuit, _ROTATING, priors.UNSTATED_ROTATING_COUPLING),
        ):
            mutual_y = np.sqrt(circuit.series_y[line]) * np.sqrt(circuit.series_y[other])
            change = in_sequences(mutual_y, sequences)
            self.builder.couple(kind, line, other, lines.name[line], change, sd)

    def groundings(self) -> None:
        """Each bus's path to ground in the zero sequence, through transformers and machines."""
        buses = np.flatnonzero(abs(self.zero.ground_y) > 1e-6)
        own = in_sequences(self.zero.ground_y[buses], [ZERO])
        self.builder.add("grounding", Group.ZERO_SEQUENCE, *self.at(buses), own, priors.GROUNDING)

    def machines(self) -> None:
        machines = self.network.machines
        where = self.at(machines.bus)
        subtransient_y = self.circuit.machine_y
        own = in_sequences(subtransient_y, _ROTATING) + in_sequences(machines.y0_pu, [ZERO])
        guessed = own * machines.is_assumed[:, None, None]
        self.builder.add("guessed machine", Group.SOURCES, *where, guessed, priors.GUESSED_MACHINE)

        is_stated = np.isfinite(machines.transient_x_pu)
        # 1 / x(t) = 1 / x'd + (1 / x''d - 1 / x'd) exp(-t / T''d)
        excess = np.nan_to_num(1 - machines.z_pu.imag / machines.transient_x_pu)
        constant_s = np.nan_to_num(machines.subtransient_s, nan=priors.SUBTRANSIENT_S)
        stated_decay = 1 - excess * -np.expm1(-priors.READ_AT_S / constant_s)
        decay = np.where(is_stated, stated_decay, priors.DECAY.mean)

        negative_y = self._negative_machine_y()
        all_units = in_sequences(decay * subtransient_y, [POSITIVE])
        all_units += in_sequences(negative_y, [NEGATIVE])
        zero = in_sequences(machines.y0_pu, [ZERO])
        all_units += zero
        running = priors.UNITS_RUNNING.mean
        self.builder.expect(
            where[0], running * all_units - in_sequences(subtransient_y, _ROTATING) - zero
        )
        self.builder.add("units running", Group.SOURCES, *where, all_units, priors.UNITS_RUNNING)

        change = in_sequences(running * subtransient_y * ~is_stated, [POSITIVE])
        self.builder.add("decay", Group.SOURCES, *where, change, priors.DECAY)
        change = in_sequences(running * subtransient_y * excess, [POSITIVE])
        self.builder.add("subtransient left", Group.SOURCES, *where, change, priors.EXCESS_LEFT)
        change = in_sequences(running * negative_y * np.isnan(machines.negative_x_pu), [NEGATIVE])
        self.builder.add(
            "negative sequence", Group.SOURCES, *where, change, priors.NEGATIVE_SEQUENCE
        )
        swing_y = priors.SWING * running * decay * subtransient_y
        self.builder.scatter("swing", Group.SWING, *where, in_sequences(swing_y, [POSITIVE]))

    def loads(self) -> None:
        loads = self.network.loads
        where = self.at(loads.bus)
        load_y = self.circuit.load_y
        level = priors.LOAD_LEVEL.mean
        is_stated = np.isfinite(loads.motor_share)
        share = np.where(is_stated, loads.motor_share, priors.MOTOR_SHARE.mean)
        as_motors = self._motor_change()
        static = in_sequences(load_y, _ROTATING)
        full_load = static + share[:, None, None] * as_motors
        self.builder.expect(where[0], level * full_load - static)
        self.builder.add("load level", Group.SOURCES, *where, full_load, priors.LOAD_LEVEL)

        for rows, prior in (
            (is_stated, priors.STATED_MOTOR_SHARE),
            (~is_stated, priors.MOTOR_SHARE),
        ):
            change = level * as_motors * rows[:, None, None]
            self.builder.add("motor share", Group.SOURCES, *where, change, prior)
        change = in_sequences(level * share * self._locked_rotor_y(), [POSITIVE])
        self.builder.add("motor flux left", Group.SOURCES, *where, change, priors.MOTOR_FLUX_LEFT)
        change = in_sequences(level * load_y, [POSITIVE])
        self.builder.add("load response", Group.SOURCES, *where, change, priors.LOAD_RESPONSE)
        change = in_sequences(priors.LOAD_SCATTER * load_y, [POSITIVE])
        self.builder.scatter("load's own response", Group.SOURCES, *where, change)

        buses = np.arange(len(self.network.buses))
        lacking_y = np.full(len(buses), priors.UNMODELLED_LOAD * abs(load_y).sum() / len(buses))
        where = self.at(buses)
        self.builder.scatter(
            "lacking load", Group.UNMODELLED_LOAD, *where, in_sequences(lacking_y, _ROTATING)
        )
        change = in_sequences(1j * lacking_y, [ZERO])
        self.builder.add(
            "lacking grounding", Group.UNMODELLED_LOAD, *where, change, Prior(lasting=1)
        )

    def inverters(self, unstated: float) -> None:
        """A plant whose gain is unknown is taken to answer a fault with this share of its size."""
        plants = self.network.infeeds
        acting = np.where(np.isnan(plants.gain), unstated, 1.0)
        # One that is all but idle is expected to hold its current exactly.
        expected = (acting == 1)[:, None, None]
        where = self.at(plants.bus)
        rated_y = -1j * acting * plants.rating_mva / BASE_MVA
        headroom = np.nan_to_num(plants.limit_pu / priors.USUAL_LIMIT_PU, nan=1.0)
        for kind, sequence, gain, prior in (
            ("inverter gain", POSITIVE, plants.gain, priors.INVERTER_GAIN),
            (
                "inverter negative gain",
                NEGATIVE,
                plants.negative_gain,
                priors.INVERTER_NEGATIVE_GAIN,
            ),
        ):
            for size, each in (
                (np.nan_to_num(gain), priors.STATED_GAIN),
                (np.isnan(gain) * headroom, prior),
            ):
                change = in_sequences(size * rated_y, [sequence])
                self.builder.expect(where[0], each.mean * expected * change)
                self.builder.add(kind, Group.SOURCES, *where, change, each)
        active = in_sequences(-acting * plants.s_mva.real / BASE_MVA, [POSITIVE])
        self.builder.expect(where[0], priors.ACTIVE_CURRENT_CUT.mean * expected * active)
        self.builder.add(
            "active current cut", Group.SOURCES, *where, active, priors.ACTIVE_CURRENT_CUT
        )
        change = in_sequences(priors.INVERTER_SCATTER * rated_y, [POSITIVE])
        self.builder.scatter("inverter control", Group.SOURCES, *where, change)

    def _series_change(self, part: complex) -> Complexes:
        """For a unit relative change of each link's resistance (part 1) or reactance (1j)."""
        rotating = in_sequences(_admittance_change(self.circuit.series_y, part), _ROTATING)
        return rotating + in_sequences(_admittance_change(self.zero.series_y, part), [ZERO])

    def _expect_asymmetry(self) -> None:
        stated = np.nan_to_num(self.network.lines.asymmetry_pu)
        self.builder.expect(self.links[: len(stated)], self._asymmetry_change(stated))

    def _asymmetry_change(self, asymmetry_pu: Complexes) -> Complexes:
        """dY = -Y dZ Y, with dZ taken from the phases to the sequences: (lines, 3, 3)."""
        bc, ca, ab = ((asymmetry_pu * TURN**pair).real for pair in range(3))
        none = np.zeros_like(bc)
        mutual_x = np.moveaxis(np.array([[none, ab, ca], [ab, none, bc], [ca, bc, none]]), 2, 0)
        impedance = TO_SEQUENCES @ (1j * mutual_x) @ TO_PHASES
        series_y = [self.circuit.series_y, self.circuit.series_y, self.zero.series_y]
        y = np.column_stack(series_y)[: len(asymmetry_pu)]
        return -y[:, :, None] * impedance * y[:, None, :]

    def _negative_machine_y(self) -> Complexes:
        machines = self.network.machines
        ratio = np.nan_to_num(machines.z_pu.imag / machines.negative_x_pu, nan=1.0)
        return ratio * self.circuit.machine_y

    def _locked_rotor_y(self) -> Complexes:
        """If each load were all motors. A negative load is generation, and has none."""
        s_mva = self.network.loads.s_mva
        return abs(s_mva) * (s_mva.real > 0) / BASE_MVA / priors.MOTOR_Z_PU

    def _motor_change(self) -> Complexes:
        """What it adds to make each load all motors."""
        locked_y = self._locked_rotor_y()
        static_y = self.circuit.load_y * (locked_y != 0)
        positive = in_sequences(priors.MOTOR_FLUX_LEFT.mean * (locked_y - static_y), [POSITIVE])
        return positive + in_sequences(locked_y - static_y, [NEGATIVE])


def _distinct(names: list[str]) -> Texts:
    """A calibration knows parameters by name, and parallel branches may share one."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return np.array(distinct)


def _admittance_change(series_y: Complexes, part: complex) -> Complexes:
    """dy = -y^2 dz, where dz is the real (`part` 1) or imaginary (1j) part of z = 1 / y."""
    series_z = np.divide(1, series_y, out=np.zeros_like(series_y), where=series_y != 0)
    return -(series_y**2) * part * (series_z / part).real
