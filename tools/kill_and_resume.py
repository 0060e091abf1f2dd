"""Kill a run with SIGKILL again and again, resume it on 1, 2 and 3 ranks, and compare it with a calm run.

    tools/in-venv python tools/kill_and_resume.py --kills 300

Each start is the real command under mpiexec, but its ranks are forks of one process that has the imports and the
compiled code already (tools/warm_start.py). Whenever the run gets to its end, it is compared and begun afresh.
The counts are printed as JSON, and any loss or difference ends the script with an error.
"""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import click

from mpipath.sampling.protocol import DONE
from mpipath.storage.record import read_record

MOMENTS = ("writing", "sampling", "writing", "sampling, one rank", "start-up")
TIME_OUT = 180
JOBS = {
    "paths": "--potential anharmonic --param lambda=10 --end 1 --level 4,6 --slices 8 --samples 5e7",
    "chains": "--particles 4 --dimensions 3 --box 4 --pair exp(-r^2) --statistics bose --temperature 0.5 --slices 5,8 "
    "--streams 7 --samples 7000",
}
WARM_START = str(Path(__file__).with_name("warm_start.py"))


class Saved(NamedTuple):
    """What a kill has left in the file."""

    work: int = 0
    equilibrating: bool = False
    writer: str | None = None


@dataclass
class Bench:
    """A job, its calm result, and the process that its ranks are forked from."""

    folder: Path
    arguments: list[str]
    server: subprocess.Popen[str]

    @property
    def output(self) -> Path:
        return self.folder / "run.h5"

    def start(self, ranks: int) -> subprocess.Popen[bytes]:
        path = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
        launch = [str(shutil.which("mpiexec", path=path)), "-n", str(ranks)]
        command = [sys.executable, "-S", WARM_START, "ask", str(self.folder / "socket"), *self.arguments]
        # What a killed Open MPI leaves behind goes away with the folder.
        scratch = dict.fromkeys(("TMPDIR", "OMPI_MCA_btl_vader_backing_directory"), str(self.folder))
        with (self.folder / "log").open("wb") as log:
            return subprocess.Popen(
                [*launch, *command, "--checkpoint-every", "0.02", "--output", str(self.output)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | scratch | {"OMPI_MCA_rmaps_base_oversubscribe": "1"},
            )

    def ranks(self) -> list[int]:
        """The server's grandchildren."""
        parents = process_parents()
        return [pid for pid, parent in parents.items() if parents.get(parent) == self.server.pid]

    def drafts(self) -> set[Path]:
        return set(self.folder.glob(f".{self.output.name}.*.tmp"))

    def saved(self) -> Saved:
        """Reading checks the file's checksums too."""
        if not self.output.exists():
            return Saved()
        record = read_record(str(self.output))
        measuring = sum(point["samples"] > 0 for point in record.report.details["progress"])
        work = sum(point.rows[:, DONE].sum() for point in record.points.values())
        return Saved(int(work), measuring < len(record.points), record.report.details["writer"])

    def compare(self, run: subprocess.Popen[bytes]) -> None:
        wait_for(run, lambda: False)
        if run.returncode:
            sys.exit(f"a run failed:\n{(self.folder / 'log').read_text()}")
        if bits(self.output) != bits(self.folder / "calm.h5"):
            sys.exit("a resumed run differs from the undisturbed one")
        self.output.unlink()


@contextmanager
def bench_for(arguments: list[str]) -> Iterator[Bench]:
    with tempfile.TemporaryDirectory() as name:
        command = [
            sys.executable,
            WARM_START,
            "serve",
            f"{name}/socket",
            *arguments,
            "--output",
            f"{name}/calm.h5",
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                if "ready\n" not in server.stdout:
                    sys.exit("the undisturbed run failed")
                yield Bench(Path(name), arguments, server)
            finally:
                send(family(server.pid), signal.SIGKILL)


def modified(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except FileNotFoundError:
        return None


def process_parents() -> dict[int, int]:
    listing = subprocess.check_output(["ps", "-A", "-o", "pid=", "-o", "ppid="], text=True)
    return {int(child): int(parent) for child, parent in map(str.split, listing.splitlines())}


def family(pid: int) -> list[int]:
    """A process and its descendants, parents first. Launchers put their ranks in other process groups."""
    parents, found = process_parents(), [pid]
    for member in found:
        found += [child for child, parent in parents.items() if parent == member]
    return found


def send(pids: list[int], number: int) -> None:
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def wait_for(run: subprocess.Popen[bytes], condition: Callable[[], object], nap: float = 0.005) -> None:
    deadline = time.monotonic() + TIME_OUT
    while run.poll() is None and not condition():
        if time.monotonic() > deadline:
            send(family(run.pid), signal.SIGKILL)
            sys.exit("a run hung")
        time.sleep(nap)


def kill(bench: Bench, run: subprocess.Popen[bytes], moment: str, chance: random.Random) -> None:
    """Send SIGKILL at the given kind of moment, unless the run ends first."""

    def frozen_in_write() -> bool:
        if bench.drafts():
            time.sleep(chance.uniform(0, 0.02))
            send(ranks, signal.SIGSTOP)
            time.sleep(0.01)
            if bench.drafts():
                return True
            send(ranks, signal.SIGCONT)
        return False

    # Start-up counts from the claim on the output, as nothing before it touches a file.
    watched = bench.folder / f".{bench.output.name}.lock" if moment == "start-up" else bench.output
    before = modified(watched)
    wait_for(run, lambda: modified(watched) not in (before, None))
    ranks, launchers = bench.ranks(), family(run.pid) if run.poll() is None else []
    time.sleep(chance.uniform(0, 0.05))
    if moment == "writing":
        wait_for(run, frozen_in_write, nap=0.0002)
    if run.poll() is None and ranks:
        send([chance.choice(ranks)] if moment == "sampling, one rank" else ranks + launchers, signal.SIGKILL)
    wait_for(run, lambda: False)
    while bench.ranks():
        time.sleep(0.01)


def bits(output: Path) -> tuple[object, ...]:
    """The digests of the configurations are among the arrays."""
    record = read_record(str(output))
    points = {name: array.tobytes() for name, array in record.arrays().items() if name.startswith("points/")}
    return record.report.complete, record.report.to_dict()["results"], points


@click.command(help=__doc__)
@click.option("--kills", default=300, show_default=True)
@click.option("--job", type=click.Choice(list(JOBS)), default="paths", show_default=True)
@click.option("--writer", default="auto", show_default=True)
@click.option("--samples", help="For each of the job's two points, in place of its own.")
@click.option("--seed", default=1, show_default=True, help="Of the delays before the kills.")
def main(kills: int, job: str, writer: str, samples: str | None, seed: int) -> None:
    chance, counts = random.Random(seed), Counter[str]()
    rank_counts, moments = cycle((1, 2, 3)), cycle(MOMENTS)
    arguments = ["run", *JOBS[job].split(), "--seed", "7", "--writer", writer]
    with bench_for(arguments + (["--samples", samples] if samples else [])) as bench:
        saved = Saved()
        while counts["kills"] < kills:
            leftovers, moment = bench.drafts(), next(moments)
            run = bench.start(next(rank_counts))
            kill(bench, run, moment, chance)
            if run.returncode in (0, 1, 2):  # It ended by itself.
                bench.compare(run)
                counts["runs with equal bits"] += 1
                saved = Saved()
                continue
            before, saved = saved, bench.saved()
            if saved.work < before.work:
                sys.exit("a kill lost work that had been saved")
            if saved.work > before.work > 0:
                counts[f"resumed runs that wrote with {saved.writer}"] += 1
            counts.update(["kills", f"kills at {moment}"])
            counts["kills in equilibration"] += saved.equilibrating
            counts["writes cut short"] += bool(bench.drafts() - leftovers)
        bench.compare(bench.start(2))
        counts["runs with equal bits"] += 1
    print(json.dumps(dict(sorted(counts.items())), indent=2))


if __name__ == "__main__":
    main()
