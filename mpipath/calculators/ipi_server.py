"""A socket at which force programs ask for work, as they would of i-PI. They may come and go at any time."""

import logging
import os
import selectors
import socket
import stat
import time
from collections import Counter, deque
from contextlib import nullcontext, suppress
from pathlib import Path

import numpy as np

from mpipath.activity import doing, unless_abandoned
from mpipath.calculators.function import Array
from mpipath.calculators.ipi_client import Client, Malformed
from mpipath.errors import CalculatorError, InputError

UNIX_PREFIX = "/tmp/ipi_"
"""Where every client looks for a Unix socket."""
POLL_SECONDS = 0.1
MOST_DEATHS = 3
"""A configuration that has ended so many clients is not offered to another."""
_log = logging.getLogger("mpipath")


class Server:
    """Calling it shares some configurations among the clients. Positions and cells are in bohr."""

    def __init__(self, address: str | tuple[str, int], patience: float) -> None:
        """The address is a name, or a host and a port. `patience` is how many seconds to do without any client."""
        self._path = Path(UNIX_PREFIX + address) if isinstance(address, str) else None
        self._name = f"the socket {self._path}" if self._path else f"port {address[1]} of {address[0]}"
        try:
            self._listener = _listen_at(self._path) if self._path else _listen_on(address[0], int(address[1]))
        except OSError as error:
            reason = error.strerror or error
            raise InputError(f"socket: cannot open {self._name}: {reason}; choose another") from None
        self._listener.setblocking(False)
        self._selector, self._patience = selectors.DefaultSelector(), patience
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._clients: list[Client] = []
        self._last_loss = ""

    def __call__(self, positions: Array, cell: Array) -> tuple[Array, Array]:
        energies, forces = np.empty(len(positions)), np.empty_like(positions)
        waiting, given, deaths = deque(range(len(positions))), dict[Client, int](), Counter[int]()
        while waiting or given:
            self._await_a_client()
            for client in [client for client in self._clients if client.idle][: len(waiting)]:
                given[client] = waiting.popleft()
                try:
                    client.ask(positions[given[client]], cell)
                except OSError as error:
                    self._lose(client, error)
            self._poll()
            for client, index in list(given.items()):
                if client.answer:
                    energies[index], forces[index] = client.answer
                elif client not in self._clients:
                    waiting.appendleft(index)
                    deaths[index] += 1
                else:
                    continue
                del given[client]
            if max(deaths.values(), default=0) >= MOST_DEATHS and not self._served:
                raise CalculatorError(
                    f"{MOST_DEATHS} force programs at {self._name} have ended on the same configuration: see their "
                    f"output, and check that they are set up for these {positions.shape[1]} atoms"
                )
        return energies, forces

    def close(self) -> None:
        """Tell the clients to end, and also those that have connected and were never needed."""
        with suppress(OSError):
            while True:
                self._clients.append(Client(self._listener.accept()[0]))
        for client in self._clients:
            client.dismiss()
        self._selector.close()
        self._listener.close()
        if self._path:
            self._path.unlink(missing_ok=True)

    @property
    def _served(self) -> bool:
        return any(client.greeted for client in self._clients)

    def _await_a_client(self) -> None:
        deadline = time.monotonic() + self._patience
        with nullcontext() if self._served else doing(f"waiting for a force program at {self._name}"):
            while not self._served:
                if time.monotonic() > deadline:
                    raise CalculatorError(
                        f"{self._last_loss}no force program connected to {self._name} in {self._patience:g} s: "
                        "start one once the run has begun, or raise `socket_timeout`"
                    )
                self._poll()

    def _poll(self) -> None:
        unless_abandoned()
        for key, _ in self._selector.select(POLL_SECONDS):
            if key.data is None:
                with suppress(OSError):  # It has gone again.
                    self._clients.append(client := Client(self._listener.accept()[0]))
                    self._selector.register(client.connection, selectors.EVENT_READ, client)
                continue
            try:
                key.data.listen()
            except (OSError, Malformed) as error:
                self._lose(key.data, error)

    def _lose(self, client: Client, error: Exception) -> None:
        """A stranger's nonsense is refused, and a force program's ends the run, since it would only come again."""
        self._clients.remove(client)
        self._selector.unregister(client.connection)
        client.connection.close()
        if client.greeted and isinstance(error, Malformed):
            raise CalculatorError(f"the force program at {self._name} broke i-PI's protocol: {error}")
        if client.greeted or isinstance(error, Malformed):
            what = "a force program was lost" if client.greeted else "a malformed message was refused"
            self._last_loss = f"{what} ({error}), and then "
            _log.warning("warning: at %s, %s: %s", self._name, what, error)


def _listen_on(host: str, port: int) -> socket.socket:
    family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    return socket.create_server(address, family=family)


def _listen_at(path: Path) -> socket.socket:
    """Only this user may connect. The file that a killed run has left behind is replaced."""
    with suppress(OSError):
        open_sockets = Path("/proc/net/unix").read_text(errors="replace").split()
        if stat.S_ISSOCK(path.lstat().st_mode) and str(path) not in open_sockets:
            path.unlink()
    listener = socket.socket(socket.AF_UNIX)
    try:
        os.fchmod(listener.fileno(), 0o600)
        listener.bind(str(path))
        listener.listen()
    except OSError:
        listener.close()
        raise
    return listener
