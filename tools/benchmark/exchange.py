"""What the ranks exchange in a round and at a review, counted on real ranks and not timed.

    tools/in-venv python tools/benchmark/exchange.py [--ranks 2,6,24] [--json]

The scheduler is the real one, with a kernel that does nothing. Bytes are those of the buffers that a rank hands
to MPI. For the steps, the ranks are held in lock step from outside MPI: in each step every rank tests its
request once, so a message needs a step for each hop, however many cores there are. As a control, the same count
is taken for an exchange in which every rank gets every row. The script fails if a round's bytes depend on the
streams, or if its steps exceed 2 log2(ranks) + 4.
"""

import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
from itertools import pairwise
from multiprocessing.connection import Client, Listener
from pathlib import Path

import click

STREAMS = (4096, 65536)
COLUMNS = 5
"""Floats in a row, as for an amplitude."""
ROUNDS = 8
"""Of these, rounds 3, 5, 6 and 7 are followed by no review."""


class IdleKernel:
    block = 1

    def blank_configurations(self, count):
        return {}

    def advance(self, streams, tasks):
        streams.rows[tasks[:, 0], 0] = tasks[:, 1]


class CountingComm:
    """Passes each call on to a communicator, and adds up the sizes of its buffers."""

    def __init__(self, comm):
        self._comm, self.bytes = comm, 0

    def __getattr__(self, name):
        def call(*arguments):
            buffers = [entry[0] if isinstance(entry, tuple) else entry for entry in arguments]
            self.bytes += sum(memoryview(entry).nbytes for entry in buffers if hasattr(entry, "__len__"))
            return getattr(self._comm, name)(*arguments)

        return call


class LockStep:
    """Stands in for a rank's watch. A step ends when rank 0 has heard from all, through a Unix socket."""

    def __init__(self, world, address):
        self.steps, self._is_root = 0, world.is_root
        listener = Listener(address, backlog=world.size) if world.is_root else None
        world.any(False)
        self._links = [listener.accept() for _ in range(1, world.size)] if listener else [Client(address)]

    def wait(self, done):
        finished = False
        while not self._all(finished):
            self.steps += 1
            finished = finished or done()

    def finishes(self, task, _seconds):
        task.exception()  # Which waits for it.
        return True

    def _all(self, flag):
        if not self._is_root:
            self._links[0].send(flag)
            return self._links[0].recv()
        flag = all([flag, *(link.recv() for link in self._links)])
        for link in self._links:
            link.send(flag)
        return flag


def count_rounds(ranks, lock_step, streams):
    """This rank's bytes in a round, the steps of a round, and its bytes at a review that moves no stream."""
    import numpy as np

    from mpipath.cluster import schedule
    from mpipath.cluster.share import Share

    schedule.LEAST_GAIN = 1  # The speeds of an idle kernel are noise.
    world, kernel = ranks.world, IdleKernel()
    share = Share(world, kernel, np.zeros((streams if world.is_root else 0, COLUMNS)))
    rounds = schedule.Rounds(ranks, kernel, share, 1e-9).toward(np.full(streams, 10**9), lambda: False)
    comm, watch, plain, reviewed = world.comm, world.watch, [], []
    for number in range(1, ROUNDS + 1):
        is_plain, lock_step.steps = number.bit_count() > 1, 0
        world.comm, world.watch = CountingComm(comm), lock_step if is_plain else watch
        next(rounds)
        (plain if is_plain else reviewed).append((world.comm.bytes, lock_step.steps))
    world.comm, world.watch = comm, watch
    return *map(max, zip(*plain, strict=True)), reviewed[-1][0] - plain[-1][0]


def count_all_to_all(world, lock_step):
    import numpy as np
    from mpi4py import MPI

    rows, lock_step.steps = np.zeros((STREAMS[-1], COLUMNS)), 0
    starts = [len(rows) * rank // world.size * COLUMNS for rank in range(world.size + 1)]
    counts = [end - start for start, end in pairwise(starts)]
    lock_step.wait(world.comm.Iallgatherv(MPI.IN_PLACE, [rows, counts, starts[:-1], MPI.DOUBLE]).Test)
    return lock_step.steps


def as_a_rank(folder):
    from mpipath.cluster.ranks import assemble

    with assemble() as ranks:
        world = ranks.world
        lock_step = LockStep(world, os.path.join(folder, "socket"))
        counts = [world.gather(count_rounds(ranks, lock_step, streams)) for streams in STREAMS]
        control = count_all_to_all(world, lock_step)
    if world.is_root:
        found = {
            "ranks": world.size,
            "round_bytes": [max(count[0] for count in each) for each in counts],
            "round_steps": max(count[1] for each in counts for count in each),
            "review_bytes_of_rank_0": [each[0][2] for each in counts],
            "review_bytes_of_another": [max(count[2] for count in each[1:]) for each in counts],
            "steps_to_give_all_every_row": control,
        }
        Path(folder, "counts.json").write_text(json.dumps(found))


def measure(ranks):
    mpiexec = shutil.which(
        "mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    )
    variables = {"OMPI_MCA_rmaps_base_oversubscribe": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        command = [mpiexec, "-n", str(ranks), sys.executable, __file__, "--as-a-rank", folder]
        subprocess.run(command, env=os.environ | variables, stdin=subprocess.DEVNULL, check=True, timeout=900)
        return json.loads(Path(folder, "counts.json").read_text())


@click.command(help=__doc__)
@click.option("--ranks", default="2,6,12,24,48,96", show_default=True)
@click.option("--json", "as_json", is_flag=True)
@click.option("--as-a-rank", "folder", hidden=True)
def main(ranks, as_json, folder):
    if folder:
        return as_a_rank(folder)
    rows = [measure(int(count)) for count in ranks.split(",")]
    if as_json:
        print(json.dumps(rows))
    else:
        print(f"Pairs of figures are for {STREAMS[0]} and {STREAMS[1]} streams.\n")
        lines = [[name.replace("_", " ") for name in rows[0]], ["---"] * len(rows[0])]
        for cells in lines + [[str(cell).strip("[]") for cell in row.values()] for row in rows]:
            print("|", " | ".join(cells), "|")
    for row in rows:
        if len(set(row["round_bytes"])) > 1 or row["round_steps"] > 2 * math.log2(row["ranks"]) + 4:
            sys.exit(f"a round does not scale: {row}")


if __name__ == "__main__":
    main()
