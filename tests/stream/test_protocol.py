"""The frames of IEEE C37.118.2, against another packer, Wireshark's dissector, and damage."""

import re
import shutil
import struct
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from concentrator import SECOND, Device, checksum, configuration, data, frame
from faultloc.stream import protocol
from faultloc.stream.channels import Channels, draft_map
from faultloc.stream.protocol import Command, Configuration, Data, Kind, Phasor, Pmu
from faultloc.stream.reading import incidents_in
from faultloc.stream.remarks import Remarks
from faultloc.stream.session import Session

DEVICES = [Device(f"SUB {form}", [f"V{form + 1}", "16-21"], form) for form in range(16)]
VALUES = np.ravel([(2e5 * np.exp(0.4j * n - 3j), 900 * np.exp(3j - 0.3j * n)) for n in range(16)])
DESCRIBED = configuration(DEVICES)
FRAMES = [data(DEVICES, VALUES, n / 60, {3: 0x2000}, quality=0x15) for n in range(4)]


def test_every_format_decodes_to_what_was_packed():
    read = protocol.read_configuration(DESCRIBED)
    assert (read.frames_hz, read.pmus[3].station) == (60, "SUB 3")
    assert [each[:2] for each in read.pmus[3].phasors] == [("V4", True), ("16-21", False)]
    decoded = read.decode([*FRAMES, data(DEVICES, VALUES * np.nan, 0)])
    assert decoded.phasors[2] == pytest.approx(VALUES, rel=4e-4)
    assert np.isnan(decoded.phasors[4]).all()
    assert decoded.second[2] - SECOND + decoded.fraction_s[2] == pytest.approx(2 / 60, abs=1e-7)
    assert (decoded.time_quality[0], decoded.stat[0, 2:5].tolist()) == (0x15, [0, 0x2000, 0])


def _dissected(frames, folder):
    """What tshark makes of a capture file with each frame in a UDP datagram."""
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)
    for each in frames:
        packet = struct.pack(">BxH4xBB2x4s4s", 0x45, 28 + len(each), 64, 17, *[b"\x7f\0\0\1"] * 2)
        packet += struct.pack(">4H", 4713, 50000, 8 + len(each), 0) + each
        capture += struct.pack("<4I", 0, 0, len(packet), len(packet)) + packet
    (folder / "frames.pcap").write_bytes(capture)
    command = ["tshark", "-n", "-r", folder / "frames.pcap", "-O", "synphasor"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert text.count("Checksum Status: Good") == len(frames)
    assert "Malformed" not in text
    polar = re.findall(r'Phasor #\d+: "(.*?) *", +([\d.]+)[VA] *\u2220 *(-?[\d.]+)', text)
    phasors = [float(size) * np.exp(1j * np.radians(float(angle))) for _, size, angle in polar]
    return text, [name for name, _, _ in polar], phasors


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs Wireshark's tshark")
def test_wireshark_reads_the_same_in_both_directions(tmp_path):
    pmus = (Pmu("NORTH", (Phasor("V16", True), Phasor("16-21", False)), 50),) * 2
    ours = Configuration(9, 10**6, 25, pmus)
    zero = np.zeros(1, int)
    sent = Data(zero + SECOND, zero + 0.04, zero, np.array([[0, 0x2000]]), VALUES[None, :4])
    frames = [
        DESCRIBED,
        FRAMES[0],
        protocol.framed(Kind.CONFIGURATION_2, 9, SECOND, ours.body()),
        *ours.encode(sent),
        protocol.command_frame(Command.SEND_CONFIGURATION_2, 9, SECOND),
        protocol.command_frame(Command.DATA_ON, 9, SECOND),
    ]
    text, names, phasors = _dissected(frames, tmp_path)
    read = protocol.read_configuration(DESCRIBED)
    assert names == [each.name for pmu in read.pmus + pmus for each in pmu.phasors]
    assert phasors == pytest.approx([*read.decode(FRAMES).phasors[0], *VALUES[:4]], rel=2e-5)
    for words in ("25 frame(s) per second", "50Hz", "send CFG-2 frame", "data transmission on"):
        assert words in text
    assert text.count("Synchronization lost") == 2
    assert "Fraction of second (raw): 40000" in text


@given(st.lists(st.integers(0, 2000), max_size=8), st.binary(max_size=40), st.integers(0, 300))
def test_frames_survive_any_cuts_and_damage_to_one(cuts, junk, place):
    damaged = FRAMES[1][:place] + junk + FRAMES[1][place + 1 :]
    sent = b"".join([FRAMES[0], damaged, *FRAMES[2:], *FRAMES])
    edges = sorted([0, *cuts, len(sent)])
    splitter = protocol.Splitter()
    found = [f for a, b in zip(edges, edges[1:], strict=False) for f in splitter.frames(sent[a:b])]  # noqa: RUF007
    assert found[:1] + found[-6:] == [FRAMES[0], *FRAMES[2:], *FRAMES]
    assert found[1:-6] == ([FRAMES[1]] if FRAMES[1] in damaged else [])


def test_a_damaged_size_delays_nothing():
    splitter = protocol.Splitter()
    assert splitter.frames(b"\xaa\x02\xff\xf0" + b"".join(FRAMES)) == FRAMES


def _mutated(original, changes):
    """With its size and its checksum made right again, so that it reaches the decoder."""
    changed = bytearray(original[:-2])
    for place, patch in changes:
        first = 1 + place % (len(changed) - 1)
        changed[first : first + max(len(patch), 1)] = patch
    changed = changed.ljust(14, b"\0")
    changed[2:4] = struct.pack(">H", len(changed) + 2)
    return bytes(changed) + struct.pack(">H", checksum(changed))


CHANGES = st.lists(st.tuples(st.integers(0, 999), st.binary(max_size=4)), max_size=4)


@given(CHANGES, CHANGES, st.binary(max_size=30))
def test_no_frame_with_a_right_checksum_breaks_the_reader(ieee39, in_described, in_data, body):
    devices = DEVICES[:4]
    frames = [data(devices, VALUES[:8], n / 60) for n in range(14)]
    described = configuration(devices)
    session = Session(1, Remarks())
    session.receive(described + b"".join(frames[:5]))
    session.receive(_mutated(described, in_described) + frame(3, body) + frame(0, body))
    session.receive(b"".join([*frames[5:9], _mutated(frames[9], in_data), *frames[10:]]))
    blocks = session.blocks(is_last=True)
    assert sum(len(block.data) for block in blocks) >= 5
    for incident in incidents_in([*blocks, None], ieee39, None, Remarks()):
        assert len(incident.capture.sensors)
    assert draft_map(session.configuration).isascii() or in_described


def test_a_draft_groups_phases_and_sequences(ieee39):
    devices = [
        Device("NORTH", ["VA", "VB", "VC", "LINE 1 IA", "LINE 1 IB", "LINE 1 IC"]),
        Device("SOUTH", ["V1", "V2", "V0", "ILINE", "ILINE"]),
    ]
    read = protocol.read_configuration(configuration(devices))
    assert draft_map(read).splitlines()[1:] == [
        "V<bus1>: {phases: ['NORTH:VA', 'NORTH:VB', 'NORTH:VC']}",
        "<bus2>-<far bus>: {phases: ['NORTH:LINE 1 IA', 'NORTH:LINE 1 IB', 'NORTH:LINE 1 IC']}",
        "V<bus3>: {positive: 'SOUTH:V1', negative: 'SOUTH:V2', zero: 'SOUTH:V0'}",
        "<bus4>-<far bus>: {positive: 10}",
        "<bus5>-<far bus>: {positive: 11}",
    ]
    # V1 and V2 are also the names of two buses' voltages, but beside V0 they are sequences.
    assert not len(Channels.of(read, ieee39, None).sensors)
