"""One made-up network in pandapower, in CGMES, and from the folder valley/ in PSS/E."""

import io
import shutil
import zipfile

import numpy as np
import pandapower as pp
import pytest

import faultloc
from conftest import ROOT, write_yaml
from faultloc.core.symmetrical import POSITIVE, ZERO
from faultloc.grid.circuit import Circuit
from faultloc.grid.names import names_of
from faultloc.importing.formats import find_case

VALLEY = ROOT / "tests" / "importing" / "valley"
BUS_KV = {"North": 220, "Mill": 220, "East": 220, "Town": 110, "Plant": 20, "Tert": 10}
OHM = 220**2 / 50  # the unit of the impedances below
LINES = {  # ends, km, Z1, B1, Z0, B0
    "A": ("North", "Mill", 60, 0.003 + 0.025j, 0.16, 0.009 + 0.07j, 0.1),
    "B": ("Mill", "North", 60, 0.003 + 0.025j, 0.16, 0.009 + 0.07j, 0.1),
    "C": ("Mill", "East", 40, 0.002 + 0.016j, 0.11, 0.007 + 0.05j, 0.06),
    "D": ("East", "North", 80, 0.004 + 0.033j, 0.22, 0.011 + 0.09j, 0.13),
}
MUTUAL_OHM = (0.005 + 0.04j) * OHM
MACHINES = {"North": (500, 0.2, 50, 1.03), "Plant": (200, 0.18, 150, 1.02)}  # MVA, x''d, MW, pu
LOADS = {"Mill": 80 + 20j, "Town": 120 + 30j}


def in_psse(folder):
    return shutil.copytree(VALLEY, folder / "valley") / "valley.raw"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def append(raw, section, *records):
    edit(raw, f"0 / END OF {section} DATA", "\n".join([*records, f"0 / END OF {section} DATA"]))


def drafted(raw, *without):
    for suffix in without:
        raw.with_suffix(suffix).unlink()
    return find_case([raw]).read()


def in_pandapower(folder):
    net = pp.create_empty_network(f_hz=50)
    bus = {name: pp.create_bus(net, kv, name) for name, kv in BUS_KV.items()}
    for near, far, km, z1, b1, z0, b0 in LINES.values():
        z1, z0 = np.array([z1, z0]) * OHM / km
        c1, c0 = np.array([b1, b0]) / OHM / km / (100 * np.pi) * 1e9
        zero = {"r0_ohm_per_km": z0.real, "x0_ohm_per_km": z0.imag, "c0_nf_per_km": c0}
        pp.create_line_from_parameters(
            net, bus[near], bus[far], km, z1.real, z1.imag, c1, 1, **zero
        )
    for name, (mva, x_pu, p_mw, vm_pu) in MACHINES.items():
        pp.create_gen(net, bus[name], p_mw, vm_pu, mva, xdss_pu=x_pu, slack=name == "North")
    for name, s_mva in LOADS.items():
        pp.create_load(net, bus[name], s_mva.real, s_mva.imag)
    pp.create_shunt(net, bus["Town"], -20)
    step_up = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 1.5}
    step_up |= {"tap_changer_type": "Ratio", "vk0_percent": 10, "vkr0_percent": 0, "xn_ohm": 10}
    pp.create_transformer_from_parameters(
        net, 1, 4, 200, 225, 21, 0, 12, 0, 0, 150, vector_group="YNd", **step_up
    )
    ratings = (220, 110, 10, 150, 150, 50)
    pp.create_transformer3w_from_parameters(
        net, 2, 3, 5, *ratings, 12, 6, 9, 0, 0, 0, 0, 0, 0, 150, vector_group="YNynd"
    )
    net.trafo3w[["vk0_hv_percent", "vk0_mv_percent", "vk0_lv_percent"]] = [[11, 5, 8]]
    pp.to_json(net, str(folder / "reference.json"))
    mutual = [MUTUAL_OHM.real, MUTUAL_OHM.imag]
    return faultloc.load_network(
        write_yaml(
            folder / "reference.yaml",
            case="reference.json",
            machines={name: {"x0_x1": 0.5} for name in MACHINES},
            couplings=[{"lines": ["North-Mill#1", "North-Mill#2"], "z0m_ohm": mutual}],
        )
    )


def behaviour(network, buses):
    """The voltages, and the positive- and zero-sequence impedances between these buses."""
    at = np.array([names_of(network).bus(name) for name in buses])
    impedances = [Circuit(network, v).impedance_columns(at)[:, at] for v in (POSITIVE, ZERO)]
    return np.vstack([network.buses.voltage_pu[at], *impedances])


def assert_alike(network, buses, reference):
    expected = behaviour(reference, BUS_KV)
    assert behaviour(network, buses) == pytest.approx(expected, rel=1e-6, abs=1e-9)


class Cim:
    """CGMES objects by key. A property is (profile, value), or a value of the EQ profile."""

    def __init__(self):
        self.objects = {}

    def add(self, kind, key, *buses, **properties):
        self.objects[key] = (kind, {"name": key, **properties})
        for number, bus in enumerate(buses, 1):
            self.add(
                "Terminal",
                f"{key}-{number}",
                ConductingEquipment=f"#{key}",
                sequenceNumber=number,
                ConnectivityNode=f"#cn-{bus}",
                connected=("SSH", "true"),
            )

    def add_bus(self, name, kv, profile="EQ"):
        self.add("BaseVoltage", f"base-{name}", nominalVoltage=kv, profile=profile)
        self.add("Substation", f"{name} station", profile=profile)
        level = {"BaseVoltage": f"#base-{name}", "Substation": f"#{name} station"}
        self.add("VoltageLevel", f"level-{name}", **level, profile=profile)
        inside = {"ConnectivityNodeContainer": f"#level-{name}"}
        node = {"name": name, "TopologicalNode": ("TP", f"#tn-{name}")}
        self.add("ConnectivityNode", f"cn-{name}", **inside, **node, profile=profile)
        self.add("TopologicalNode", f"tn-{name}", **inside, name=name, profile="TP")

    def change(self, key, **properties):
        self.objects[key][1].update(properties)

    def documents(self, version="2.4.15"):
        bodies = {}
        for key, (kind, properties) in self.objects.items():
            home = properties.get("profile", "EQ")
            parts = {}
            for name, value in properties.items():
                profile, value = value if isinstance(value, tuple) else (home, value)
                tag = f"cim:{kind}.{name}"
                if str(value).startswith("#"):
                    element = f'<{tag} rdf:resource="#_{value[1:]}"/>'
                else:
                    element = f"<{tag}>{value}</{tag}>"
                parts.setdefault(profile, []).extend([element] * (name != "profile"))
            for profile, elements in parts.items():
                identity = f'rdf:ID="_{key}"' if profile == home else f'rdf:about="#_{key}"'
                text = f"<cim:{kind} {identity}>{''.join(elements)}</cim:{kind}>\n"
                bodies[profile] = bodies.get(profile, "") + text
        schema = {"2.4.15": "2013/CIM-schema-cim16", "3.0": "CIM100"}[version]
        start = (
            f'<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF xmlns:cim="http://iec.ch/TC57/{schema}#"'
            ' xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">\n'
        )
        return {f"{name}.xml": f"{start}{body}</rdf:RDF>" for name, body in bodies.items()}


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(zipfile.ZipInfo(name), member, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def in_cgmes():
    cim = Cim()
    for name, kv in BUS_KV.items():
        cim.add_bus(name, kv)
    for name, (near, far, km, z1, b1, z0, b0) in LINES.items():
        ohms = {"r": z1.real, "x": z1.imag, "r0": z0.real, "x0": z0.imag}
        ohms = {key: value * OHM for key, value in ohms.items()}
        cim.add("ACLineSegment", name, near, far, length=km, bch=b1 / OHM, b0ch=b0 / OHM, **ohms)
    sides = {"First_Terminal": "#A-1", "Second_Terminal": "#B-2"}
    cim.add("MutualCoupling", "AB", r0=MUTUAL_OHM.real, x0=MUTUAL_OHM.imag, **sides)
    for bus, (mva, x_pu, p_mw, vm_pu) in MACHINES.items():
        key = f"G-{bus}"
        control = {"mode": "RegulatingControlModeKind.voltage", "Terminal": f"#{key}-1"}
        control |= {"enabled": ("SSH", "true"), "targetValue": ("SSH", vm_pu * BUS_KV[bus])}
        cim.add("RegulatingControl", f"AVR-{bus}", **control)
        cim.add("SynchronousMachine", key, bus, ratedS=mva, RegulatingControl=f"#AVR-{bus}")
        cim.change(key, satDirectSubtransX=x_pu, x0=x_pu / 2, r0=x_pu / 100, earthing="true")
        cim.change(key, p=("SSH", -p_mw), q=("SSH", 0), controlEnabled=("SSH", "true"))
    cim.change("G-North", referencePriority=("SSH", 1))
    for bus, s_mva in LOADS.items():
        cim.add("ConformLoad", f"L-{bus}", bus, p=("SSH", s_mva.real), q=("SSH", s_mva.imag))
    cim.add("LinearShuntCompensator", "Bank", "Town", bPerSection=10 / 110**2, sections=("SSH", 2))
    # Each winding: its bus, kV, connection, clock, and X1 and X0 in per unit on 100 MVA.
    transformers = {
        "T1": [("Mill", 225, "Yn", 0, 0.06, 0.05), ("Plant", 21, "D", 5, 0, 0)],
        "T2": [
            ("East", 220, "Yn", 0, 0.07, 0.2 / 3),
            ("Town", 110, "Yn", 0, 0.01, 0.02 / 3),
            ("Tert", 10, "D", 5, 0.11, 0.28 / 3),
        ],
    }
    for name, windings in transformers.items():
        cim.add("PowerTransformer", name, *(winding[0] for winding in windings))
        for number, (_, kv, kind, clock, x_pu, x0_pu) in enumerate(windings, 1):
            key = f"{name}-end{number}"
            cim.add("PowerTransformerEnd", key, PowerTransformer=f"#{name}", endNumber=number)
            cim.change(key, Terminal=f"#{name}-{number}", ratedU=kv, phaseAngleClock=clock)
            cim.change(key, x=x_pu * kv**2 / 100, x0=x0_pu * kv**2 / 100)
            cim.change(key, connectionKind=f"WindingConnection.{kind}")
    cim.change("T1-end1", grounded="true", xground=10)
    steps = {"neutralStep": 10, "normalStep": 10, "step": ("SSH", 12)}
    cim.add("RatioTapChanger", "Taps", TransformerEnd="#T1-end1", stepVoltageIncrement=1.5, **steps)
    return cim


def notes(network):
    return "\n".join(network.warnings + network.assumptions)
