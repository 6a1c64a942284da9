"""A new slack, where an inverter has replaced the case's own."""

import copy

from faultloc.grid.power_flow import NoPowerFlow, bus_voltages, generation_mva, run_power_flow
from faultloc.importing.build.complete import complete
from faultloc.importing.build.repair import islands_of, make_slack
from faultloc.importing.draft import Draft


def hand_over_slack(draft: Draft, name: str) -> None:
    """The inverter keeps the slack's power, and the island's largest machine takes over."""
    voltage_pu = _settle_slack_powers(draft, name)
    islands = islands_of(draft)
    for plant in [machine for machine in draft.machines if machine.slack and machine.inverter]:
        island = islands[plant.bus]
        machines = [v for v in draft.machines if not v.inverter and islands[v.bus] == island]
        if not machines:
            plant.inverter = None
            draft.warn(
                "Inverters with no machine in their island",
                draft.places([plant]),
                "taken as a machine, since one source must set the voltage; give its `xdss_pu`",
            )
            continue
        plant.slack = False
        if not any(machine.slack for machine in machines):
            heir = max(machines, key=lambda machine: machine.p_mw)
            make_slack(heir, voltage_pu[heir.bus])
            bus = draft.buses[heir.bus].name
            draft.assumptions.append(f"The slack is at bus {bus}: the case's own is an inverter.")


def _settle_slack_powers(draft: Draft, name: str) -> list[complex]:
    """Solve the case as it came, give each slack the power found, and return the voltages."""
    before = copy.deepcopy(draft)
    for machine in before.machines:
        machine.inverter = None
    try:
        net = run_power_flow(complete(before, name))
    except NoPowerFlow:
        return [bus.voltage_pu for bus in draft.buses]
    generated_mw = generation_mva(net).real
    for bus in {machine.bus for machine in draft.machines if machine.slack}:
        units = [machine for machine in draft.machines if machine.bus == bus]
        for machine in units:
            machine.p_mw = generated_mw[bus] / len(units)
    return bus_voltages(net).tolist()
