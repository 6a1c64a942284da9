"""A concentrator for the tests, which shares no code with the product, and packs value by value."""

import cmath
import socket
import struct
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass

SECOND = 1773826200  # 2026-03-18 09:30:00 UTC
TIME_BASE = 2**24 - 1
POLAR, FLOAT = 1, 2


def checksum(data):
    crc = 0xFFFF
    for byte in data:
        mixed = (crc >> 8) ^ byte
        mixed ^= mixed >> 4
        crc = ((crc << 8) ^ (mixed << 12) ^ (mixed << 5) ^ mixed) & 0xFFFF
    return crc


def frame(kind, body, time_s=0.0, quality=0, stream_id=1, version=2):
    whole, part = divmod(round(time_s * TIME_BASE), TIME_BASE)
    head = (0xAA, kind << 4 | version, len(body) + 16, stream_id, SECOND + whole)
    data = struct.pack(">BBHHII", *head, quality << 24 | part) + body
    return data + struct.pack(">H", checksum(data))


@dataclass
class Device:
    """A phasor whose name starts with V is a voltage. It has an analog value and a status word."""

    station: str
    names: list
    form: int = FLOAT

    def _unit(self, name):
        return 900_000 if name.startswith("V") else 40_000

    def described(self):
        names = [*self.names, "MW", *(f"BREAKER {n}" for n in range(16))]
        block = self.station.encode().ljust(16) + struct.pack(
            ">5H", 7, self.form, len(self.names), 1, 1
        )
        block += b"".join(name.encode().ljust(16) for name in names)
        for name in self.names:
            block += struct.pack(">I", (not name.startswith("V")) << 24 | self._unit(name))
        return block + struct.pack(">IHHHH", 1, 0, 0xFFFF, 0, 3)

    def measured(self, values, stat=0):
        block = struct.pack(">H", stat)
        for name, value in zip(self.names, values, strict=True):
            first, second = cmath.polar(value) if self.form & POLAR else (value.real, value.imag)
            step = self._unit(name) * 1e-5
            if self.form & FLOAT:
                block += struct.pack(">ff", first, second)
            elif cmath.isnan(value):
                block += b"\x80\x00\x80\x00"
            elif self.form & POLAR:
                block += struct.pack(">Hh", round(first / step), round(second * 1e4))
            else:
                block += struct.pack(">hh", round(first / step), round(second / step))
        block += struct.pack(">ff", 60, 0) if self.form & 8 else struct.pack(">hh", 0, 0)
        block += struct.pack(">f", 1.5) if self.form & 4 else struct.pack(">h", 15)
        return block + b"\xaa\x01"


def configuration(devices, rate=60, **header):
    body = struct.pack(">IH", TIME_BASE, len(devices)) + b"".join(d.described() for d in devices)
    return frame(3, body + struct.pack(">h", rate), **header)


def data(devices, values, time_s, stats=None, **header):
    """`values` has the phasors of all devices in turn, and `stats` a word by device number."""
    values = iter(values)
    blocks = [
        device.measured([complex(next(values)) for _ in device.names], (stats or {}).get(n, 0))
        for n, device in enumerate(devices)
    ]
    return frame(0, b"".join(blocks), time_s, **header)


def command_from(connection):
    """The next command's number, or None if the client has gone."""
    received = connection.recv(18, socket.MSG_WAITALL)
    if not received:
        return None
    assert (received[:4], checksum(received)) == (b"\xaa\x41\x00\x12", 0)
    return received[15]


def sending(described, payload):
    """A script that gives its configuration when asked, and then all its data at once."""

    def script(connection):
        assert command_from(connection) == 5
        connection.sendall(described)
        assert command_from(connection) == 2
        connection.sendall(payload)

    return script


@contextmanager
def serving(*scripts):
    """Gives the address. Each script serves one connection."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)

        def serve():
            for script in scripts:
                with server.accept()[0] as connection:
                    script(connection)
                    with suppress(OSError):
                        connection.shutdown(socket.SHUT_WR)
                        while connection.recv(100):
                            pass

        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"127.0.0.1:{server.getsockname()[1]}"
        thread.join(5)
