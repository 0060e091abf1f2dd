"""i-PI's protocol: with its own driver, with LAMMPS, and with clients that misbehave."""

import os
import shutil
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from uuid import uuid4

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.lj import LennardJones
from ase.calculators.socketio import IPIProtocol
from chained import assert_close
from force_fields import oscillator_energy
from launching import PATH, TIME_OUT, wait_until

import mpipath
from mpipath.calculators.ipi_server import UNIX_PREFIX, Server
from mpipath.calculators.supply import opened
from mpipath.errors import CalculatorError, InputError

SHORT = {"streams": 2, "seed": 1, "slices": 2}
TRAPPED = SHORT | {
    "particles": 2,
    "dimensions": 3,
    "positions": [[0, 0, 0], [1, 0, 0]],
    "units": "atomic",
    "time": 2,
}
TRAPPED |= {"observable": "partition", "samples": 64}
BEADS, CELL = np.arange(24.0).reshape(4, 2, 3), 9 * np.eye(3)


@pytest.fixture
def name():
    return f"mpipath-test-{uuid4().hex}"


def program(command):
    """CI installs them all, so there none may be missing."""
    if not (found := shutil.which(command, path=PATH)):
        (pytest.fail if os.environ.get("MPIPATH_CI") else pytest.skip)(f"{command} is not installed")
    return found


def run_with(start_clients, **keys):
    """The run is in another thread, so that this one can start its clients once the socket is there."""
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(mpipath.run, mpipath.Job(**keys), progress=getattr(start_clients, "progress", None))
        wait_until(lambda: Path(UNIX_PREFIX + keys["socket"]).exists() or run.done())
        start_clients()
        return run.result(TIME_OUT)


def test_i_pis_driver_is_killed_and_the_run_resumes_with_two_others(launcher, tmp_path, name):
    command, drivers = (
        [sys.executable, program("i-pi-py_driver"), "-u", "-a", name, "-m", "harmonic", "-o", "1"],
        [],
    )
    keys = TRAPPED | {"socket": name, "output": tmp_path / "run.h5", "checkpoint_every": 0.01}

    def doomed():
        drivers.append(launcher.spawn(*command))

    def kill(_progress):
        drivers[0].kill()

    doomed.progress = kill
    with pytest.raises(
        CalculatorError, match=r"a force program was lost.*no force program connected.*saved in"
    ):
        run_with(doomed, **keys, socket_timeout=15 if os.environ.get("MPIPATH_CI") else 8)
    assert not mpipath.load(keys["output"]).complete
    report = run_with(lambda: [doomed(), doomed()], **keys)
    assert_close(report.results[0], 6 * oscillator_energy(1, 0.5), 0.05)
    assert launcher.finish(drivers[1]).returncode == 0
    assert not Path(UNIX_PREFIX + name).exists()


def test_lammps_gives_the_forces_of_ases_lennard_jones_in_a_turned_and_skew_cell(launcher, tmp_path, name):
    (tmp_path / "in.neon").write_text(
        "units metal\nregion cell prism 0 9 0 9 0 9 0 0 0\ncreate_box 1 cell\ncreate_atoms 1 random 4 1 cell\n"
        "mass 1 20\npair_style lj/cut 5.8\npair_coeff 1 1 0.0032 2.8\npair_modify shift yes\n"
        f"neigh_modify delay 0 every 1\nfix 1 all ipi {name} 0 unix\nrun 100000000\n"
    )
    places = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) * 2.2
    atoms = Atoms("Ne4", places, cell=[[4.4, 0, 0], [0.3, 4.4, 0], [-0.2, 0.4, 4.5]], pbc=True)
    atoms.rotate(40, (1, 2, 3), rotate_cell=True)
    keys = SHORT | {"structure": atoms, "temperature": 20, "samples": 64, "output": tmp_path / "run.h5"}
    command = program("lmp"), "-in", "in.neon", "-screen", "none", "-log", "none"
    report = run_with(lambda: launcher.spawn(*command), **keys, socket=name)
    rows = {row.observable: row for row in report.results}
    assert 1.1 < rows["kinetic_energy"].value / (6 * 20 * 8.617e-5) < 2
    # A resumed run compares the stored forces with those of its own calculator.
    again = mpipath.run(mpipath.Job(**keys, calculator=LennardJones(epsilon=0.0032, sigma=2.8, rc=5.8)))
    assert again.results == report.results
    with pytest.raises(InputError, match="has changed"):
        mpipath.run(mpipath.Job(**keys, calculator=LennardJones(epsilon=0.003202, sigma=2.8, rc=5.8)))


def client(address, answer=None, served=None):
    """In a thread, ASE's side of the protocol with V = Σ x. `answer` sends something else in place of the forces."""
    connection = socket.socket(socket.AF_UNIX if isinstance(address, str) else socket.AF_INET)
    connection.connect(UNIX_PREFIX + address if isinstance(address, str) else address)

    def serve(talk, positions=None):
        with connection:
            while (header := connection.recv(12).strip()) not in (b"EXIT", b""):
                if header == b"STATUS":
                    talk.sendmsg("READY" if positions is None else "HAVEDATA")
                elif header == b"POSDATA":
                    positions = np.frombuffer(talk._recvall(148 + 48)[148:])
                elif answer:
                    return answer(connection)
                else:
                    (served if served is not None else []).append(positions)
                    connection.sendall(forces(positions.sum()))
                    positions = None

    threading.Thread(target=serve, args=[IPIProtocol(connection)], daemon=True).start()


def forces(energy=0.0, atoms=2, extra=0):
    numbers = np.float64(energy), np.int32(atoms), -np.ones(6), np.zeros(9), np.int32(extra)
    return b"FORCEREADY  " + b"".join(each.tobytes() for each in numbers)


def test_clients_share_the_beads_whoever_dies_is_silent_or_talks_nonsense(name, caplog):
    with closing(Server(name, TIME_OUT)) as server, socket.socket(socket.AF_UNIX) as silent:
        assert Path(UNIX_PREFIX + name).stat().st_mode & 0o077 == 0
        silent.connect(UNIX_PREFIX + name)
        with socket.socket(socket.AF_UNIX) as stranger:
            stranger.connect(UNIX_PREFIX + name)
            stranger.sendall(b"GET / HTTP/1.1\r\n")
            served = [], []
            client(name, answer=lambda connection: None)
            for each in served:
                client(name, served=each)
            while not (all(served) and "was lost" in caplog.text):
                energies, found = server(BEADS, CELL)
                assert energies.tolist() == BEADS.sum(axis=(1, 2)).tolist()
                assert (found == -1).all()
    assert "a malformed message was refused" in caplog.text


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (forces(atoms=2**31 - 1), "forces on 2147483647 atoms, and the job has 2"),
        (forces(extra=2**30), "a text of 1073741824 bytes"),
        (forces(extra=-1), "a text of -1 bytes"),
        (b"READY       ", "answered GETFORCE with 'READY'"),
    ],
    ids=["atoms", "oversized", "negative", "header"],
)
def test_a_malformed_answer_is_refused(name, message, words):
    with closing(Server(name, TIME_OUT)) as server:
        client(name, answer=lambda connection: connection.sendall(message) or threading.Event().wait(1))
        with pytest.raises(CalculatorError, match=words):
            server(BEADS, CELL)


def test_a_port_is_on_loopback_and_one_higher_for_each_rank():
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    job = mpipath.Job(**TRAPPED, socket=port - 1)
    with opened(job, rank=1, ranks=2) as function:
        assert f" 0100007F:{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text()
        client(("127.0.0.1", port))
        assert function(BEADS, None)[0] == pytest.approx(BEADS.sum(axis=(1, 2)))


def test_a_socket_in_use_is_left_alone_and_a_stale_one_is_replaced(name):
    with socket.socket(socket.AF_UNIX) as other:
        other.bind(UNIX_PREFIX + name)
        other.listen()
        with pytest.raises(InputError, match="in use"):
            Server(name, 1)
    with pytest.raises(
        CalculatorError, match=f"no force program connected to the socket /tmp/ipi_{name} in 0.2 s"
    ):
        mpipath.run(mpipath.Job(**TRAPPED, socket=name, socket_timeout=0.2))
    assert not Path(UNIX_PREFIX + name).exists()
