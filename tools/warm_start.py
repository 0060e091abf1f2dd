"""Starts the mpipath command in a fork of a process that has run it before, which saves the imports and compiling.

    python tools/warm_start.py serve SOCKET ARGUMENTS...    runs the command once, and then waits for requests
    mpiexec -n 2 python -S tools/warm_start.py ask SOCKET ARGUMENTS...

The fork takes over the environment and the open files of the process that asks, so to the launcher and to MPI it
is that rank. When either of the two dies, so does the other.
"""

import json
import os
import select
import signal
import socket
import sys
from contextlib import suppress


def ask(address: str, arguments: list[str]) -> None:
    descriptors = [0, 1, 2, *([int(os.environ["PMI_FD"])] if "PMI_FD" in os.environ else [])]
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as link:
        link.connect(address)
        socket.send_fds(link, [json.dumps([arguments, dict(os.environ)]).encode()], descriptors)
        code = int(link.recv(16) or -signal.SIGKILL)
    if code < 0:
        os.kill(os.getpid(), -code)
    sys.exit(code)


def serve(address: str, arguments: list[str]) -> None:
    import mpi4py

    mpi4py.rc(initialize=False)  # A parallel h5py would start MPI here, and no fork could start it again.
    if code := command(arguments):
        sys.exit(code)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
        server.bind(address)
        server.listen()
        print("ready", flush=True)
        while True:
            with server.accept()[0] as link:
                if not os.fork():
                    supervise(link)


def supervise(link: socket.socket) -> None:
    """Run the command in a second fork, until it ends or the process that asked is gone."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    request, descriptors, _, _ = socket.recv_fds(link, 2**20, 4)
    ended, alive = os.pipe()
    if not (rank := os.fork()):
        arguments, variables = json.loads(request)
        os.environ.update(variables | ({"PMI_FD": str(descriptors[3])} if descriptors[3:] else {}))
        for standard in range(3):
            os.dup2(descriptors[standard], standard)
        import ctypes

        ctypes.CDLL(None).exit(command(arguments))  # C's exit, in which MPICH takes leave of its launcher.
    for descriptor in (alive, *descriptors):
        os.close(descriptor)
    if ended not in select.select([link, ended], [], [])[0]:
        os.kill(rank, signal.SIGKILL)
    with suppress(OSError):
        link.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(rank, 0)[1]))
    os._exit(0)


def command(arguments: list[str]) -> int:
    from mpipath.cli.main import main

    try:
        main(arguments)
    except SystemExit as end:
        return int(end.code or 0)


if __name__ == "__main__":
    {"ask": ask, "serve": serve}[sys.argv[1]](sys.argv[2], sys.argv[3:])
