"""The TCP connection to a PMU or a concentrator. It sends commands, and opens no port."""

import contextlib
import logging
import socket
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple, Self

from faultloc.core.errors import InputError
from faultloc.stream.protocol import Configuration
from faultloc.stream.remarks import Remarks
from faultloc.stream.session import Block, Session

logger = logging.getLogger(__name__)

USUAL_PORT = 4712
SILENCE_S = 10.0
PAUSES_S = (1.0, 60.0)  # before connecting again: the first, and the longest

_BATCH_S = 0.05  # frames are decoded together so often, which is far cheaper than one by one
_RECEIVED_BYTES = 2**18


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def of(cls, text: str) -> Self:
        host, _, port = text.strip().removeprefix("tcp://").rpartition(":")
        if not (host and port.isascii() and port.isdecimal() and 0 < int(port[:6]) < 2**16):
            raise InputError(f"'{text}' is no address; write HOST:PORT, as in pdc1:{USUAL_PORT}")
        return cls(host.strip("[]"), int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Client:
    """One stream of one server. `stop` may be set from any thread."""

    def __init__(self, address: Address, stream_id: int, remarks: Remarks) -> None:
        self.stop = threading.Event()
        self._address = address
        self._stream_id = stream_id
        self._remarks = remarks
        self._ending = ""

    def configuration(self) -> Configuration:
        """Ask for that alone."""
        session = Session(self._stream_id, self._remarks)
        with self._connect() as connection:
            for _ in self._exchange(connection, session):
                if session.configuration:
                    return session.configuration
        if session.configuration is None:
            raise self._no_configuration()
        return session.configuration

    def blocks(self, once: bool) -> Iterator[Block | None]:
        """The stream's data until it is stopped, with None where a connection has ended."""
        pause_s = 0.0
        while not self.stop.wait(pause_s):
            session = Session(self._stream_id, self._remarks)
            try:
                with self._connect() as connection:
                    logger.info("connected to %s", self._address)
                    for blocks in self._exchange(connection, session):
                        pause_s = 0.0 if blocks else pause_s
                        yield from blocks
                yield from session.blocks(is_last=True)
                yield None
                if session.configuration is None and not self.stop.is_set():
                    raise self._no_configuration()
                trouble = f"{self._address} {self._ending}"
            except InputError as error:
                if once:
                    raise
                trouble = str(error)
            if self.stop.is_set():
                return
            if once:
                logger.info("%s", trouble)
                return
            pause_s = min(max(2 * pause_s, PAUSES_S[0]), PAUSES_S[1])
            logger.warning("%s; connecting again in %g s", trouble, pause_s)

    def _connect(self) -> socket.socket:
        try:
            return socket.create_connection(self._address, timeout=SILENCE_S)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"cannot connect to {self._address} ({cause}); check the address and the server"
            ) from error

    def _no_configuration(self) -> InputError:
        return InputError(
            f"{self._address} {self._ending} and sent no configuration for stream "
            f"{self._stream_id}; check --id, and that it speaks IEEE C37.118.2 over TCP"
        )

    def _exchange(self, connection: socket.socket, session: Session) -> Iterator[list[Block]]:
        """Until the connection ends, and then `_ending` says how."""
        connection.settimeout(_BATCH_S)
        heard_s = taken_s = time.monotonic()
        waiting_bytes = 0
        while not self.stop.is_set():
            if commands := session.commands():
                with contextlib.suppress(OSError):  # what it sent before it closed is still to read
                    connection.sendall(commands)
            try:
                received = connection.recv(_RECEIVED_BYTES)
                if not received:
                    self._ending = "closed the connection"
                    return
            except TimeoutError:
                received = b""
            except OSError as error:
                self._ending = f"broke the connection ({error.strerror or error})"
                return
            now_s = time.monotonic()
            if session.receive(received):
                heard_s = now_s
            elif now_s > heard_s + SILENCE_S:
                self._ending = f"was silent for {SILENCE_S:g} s"
                return
            waiting_bytes += len(received)
            if now_s >= taken_s + _BATCH_S or waiting_bytes >= _RECEIVED_BYTES:
                yield session.blocks()
                taken_s, waiting_bytes = now_s, 0
