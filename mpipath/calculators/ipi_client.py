"""The server's side of i-PI's protocol, with one client.

A header is 12 bytes of ASCII, and numbers are int32 and float64, in hartree and bohr. ASE has the same messages, but
it waits for each answer in turn and believes any length that it is sent.
"""

import socket
from collections.abc import Generator
from contextlib import suppress

import numpy as np

from mpipath.calculators.function import Array

HEADER = 12
MOST_EXTRA_BYTES = 2**24
"""Of the free text that may follow the forces."""
SEND_SECONDS = 60

Talk = Generator[int, bytes, None]
"""A stretch of conversation, which yields the number of bytes that it needs next."""


class Malformed(Exception):
    """The client has broken the protocol. The text says how."""


class Client:
    """It never waits for an answer. Call `listen` whenever the connection can be read."""

    def __init__(self, connection: socket.socket) -> None:
        self.connection, self._received = connection, bytearray()
        connection.settimeout(SEND_SECONDS)
        if connection.family != socket.AF_UNIX:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self.greeted = False
        """Whether it has shown that it speaks the protocol."""
        self.answer: tuple[float, Array] | None = None
        """The energy and the forces of the last configuration, once they have come."""
        self._talk: Talk | None = None
        self._needed = 0
        self._begin(self._until_ready())

    @property
    def idle(self) -> bool:
        return self._talk is None

    def ask(self, positions: Array, cell: Array) -> None:
        """`cell` has its vectors as rows."""
        self.answer = None
        self._begin(self._evaluate(positions, cell))

    def listen(self) -> None:
        """An OSError says that the client has gone."""
        data = self.connection.recv(self._needed - len(self._received) if self._talk else 1)
        if not data:
            raise ConnectionError("it closed the connection")
        if self._talk is None:
            raise Malformed("it sent data that were not asked for")
        if (
            self.connection.family != socket.AF_UNIX
        ):  # Or a client that writes in pieces waits 40 ms for each.
            self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        self._received += data
        if len(self._received) == self._needed:
            message, self._received = bytes(self._received), bytearray()
            try:
                self._needed = self._talk.send(message)
            except StopIteration:
                self._talk = None

    def dismiss(self) -> None:
        with suppress(OSError), self.connection:
            self.connection.setblocking(False)
            self._send("EXIT")
            self.connection.recv(2**16)  # Closing with unread data would reset the connection.

    def _begin(self, talk: Talk) -> None:
        self._talk, self._needed = talk, next(talk)

    def _send(self, header: str, *arrays: np.ndarray | np.int32) -> None:
        self.connection.sendall(b"".join([header.encode().ljust(HEADER), *(a.tobytes() for a in arrays)]))

    def _exchange(self, header: str, *allowed: str) -> Generator[int, bytes, str]:
        self._send(header)
        answer = (yield HEADER).decode("latin-1").strip(" \0").upper()
        if answer not in allowed:
            raise Malformed(f"it answered {header} with {answer!a}, and not with {' or '.join(allowed)}")
        return answer

    def _until_ready(self) -> Talk:
        status = yield from self._exchange("STATUS", "READY", "NEEDINIT")
        self.greeted = True
        if status == "NEEDINIT":
            self._send(
                "INIT", np.array([0, 1], np.int32), np.array(b" ")
            )  # A bead's number, and a blank text.
            yield from self._exchange("STATUS", "READY")

    def _evaluate(self, positions: Array, cell: Array) -> Talk:
        self._send("POSDATA", cell.T, np.linalg.inv(cell.T), np.int32(len(positions)), positions)
        yield from self._exchange("STATUS", "HAVEDATA")
        yield from self._exchange("GETFORCE", "FORCEREADY")
        ((energy, atoms),) = np.frombuffer((yield 12), "f8,i4")
        if atoms != len(positions):
            raise Malformed(f"it sent the forces on {atoms} atoms, and the job has {len(positions)}")
        body = yield 8 * (positions.size + 9) + 4  # The forces, the virial, and the length of a text.
        extra = int(np.frombuffer(body[-4:], np.int32)[0])
        if not 0 <= extra <= MOST_EXTRA_BYTES:
            raise Malformed(f"it announced a text of {extra} bytes, and the limit is {MOST_EXTRA_BYTES}")
        if extra:
            yield extra
        self.answer = float(energy), np.frombuffer(body, float, positions.size).reshape(positions.shape)
        yield from self._until_ready()
