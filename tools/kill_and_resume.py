"""Kill a run with SIGKILL again and again, resume it on 1, 2 and 3 ranks, and compare it with a calm run.

    tools/in-venv python tools/kill_and_resume.py --kills 100

Each kill costs one start of mpipath, a few seconds. Whenever the run gets to its end, it is compared and
begun afresh. The counts are printed as JSON, and any loss or difference ends the script with an error.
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
from collections.abc import Callable
from contextlib import suppress
from itertools import cycle
from pathlib import Path

import click

from mpipath.storage.record import read_record

MOMENTS = ("writing", "sampling", "writing", "sampling, one rank", "start-up")
TIME_OUT = 180
JOB = (
    "--potential anharmonic --param lambda=10 --end 1 --level 4,6 --slices 8 --seed 7 --checkpoint-every 0.02"
)


def start(ranks: int, samples: str, output: Path) -> subprocess.Popen[bytes]:
    mpiexec = shutil.which(
        "mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    )
    command = [str(mpiexec), "-n", str(ranks), sys.executable, "-m", "mpipath", "run", *JOB.split()]
    # What a killed Open MPI leaves behind goes away with the folder.
    scratch = dict.fromkeys(("TMPDIR", "OMPI_MCA_btl_vader_backing_directory"), str(output.parent))
    with output.with_name("log").open("wb") as log:
        return subprocess.Popen(
            [*command, "--samples", samples, "--output", str(output)],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=os.environ | scratch | {"OMPI_MCA_rmaps_base_oversubscribe": "1"},
        )


def family(pid: int) -> list[int]:
    """A process and its descendants, parents first. Launchers put their ranks in other process groups."""
    listing = subprocess.check_output(["ps", "-A", "-o", "pid=", "-o", "ppid="], text=True)
    parents = {int(child): int(parent) for child, parent in map(str.split, listing.splitlines())}
    found = [pid]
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


def drafts(output: Path) -> set[Path]:
    return set(output.parent.glob(f".{output.name}.*.tmp"))


def kill(run: subprocess.Popen[bytes], moment: str, output: Path, chance: random.Random) -> None:
    """Send SIGKILL at the given kind of moment, unless the run ends first."""

    def version() -> int | None:
        return output.stat().st_mtime_ns if output.exists() else None

    def frozen_in_write() -> bool:
        if drafts(output):
            send(victims, signal.SIGSTOP)
            time.sleep(0.01)
            if drafts(output):
                return True
            send(victims, signal.SIGCONT)
        return False

    if moment == "start-up":
        time.sleep(chance.uniform(0.5, 3))
    else:
        before = version()
        wait_for(run, lambda: version() != before)
    victims = family(run.pid)[::-1] if run.poll() is None else []
    time.sleep(chance.uniform(0, 0.1))
    if moment == "writing":
        wait_for(run, frozen_in_write, nap=0.0002)
    if run.poll() is None:
        send(victims[:1] if moment == "sampling, one rank" else victims, signal.SIGKILL)
    wait_for(run, lambda: False)


def bits(output: Path) -> tuple[object, ...]:
    record = read_record(str(output))
    rows = {pair: point.rows.tobytes() for pair, point in record.points.items()}
    return record.report.complete, record.report.results, rows


def samples_in(output: Path) -> int:
    """Reading checks the checksum too."""
    results = read_record(str(output)).report.results if output.exists() else ()
    return sum(result.samples or 0 for result in results)


def finish(run: subprocess.Popen[bytes], output: Path) -> None:
    wait_for(run, lambda: False)
    if run.returncode:
        sys.exit(f"a run failed:\n{output.with_name('log').read_text()}")


@click.command(help=__doc__)
@click.option("--kills", default=100, show_default=True)
@click.option("--samples", default="5e7", show_default=True, help="For each of the two points.")
@click.option("--seed", default=1, show_default=True, help="Of the delays before the kills.")
def main(kills: int, samples: str, seed: int) -> None:
    chance, counts = random.Random(seed), Counter[str]()
    rank_counts, moments = cycle((1, 2, 3)), cycle(MOMENTS)
    with tempfile.TemporaryDirectory() as folder:
        calm, output = Path(folder, "calm.h5"), Path(folder, "run.h5")
        finish(start(1, samples, calm), calm)

        def compare(run: subprocess.Popen[bytes]) -> None:
            finish(run, output)
            if bits(output) != bits(calm):
                sys.exit("a resumed run differs from the undisturbed one")
            counts["runs with equal bits"] += 1
            output.unlink()

        while counts["kills"] < kills:
            saved, leftovers, moment = samples_in(output), drafts(output), next(moments)
            run = start(next(rank_counts), samples, output)
            kill(run, moment, output, chance)
            if run.returncode in (0, 1, 2):  # It ended by itself.
                compare(run)
                continue
            counts.update(["kills", f"kills at {moment}"])
            counts["writes cut short"] += bool(drafts(output) - leftovers)
            if samples_in(output) < saved:
                sys.exit("a kill lost samples that had been saved")
        compare(start(2, samples, output))
    print(json.dumps(dict(sorted(counts.items())), indent=2))


if __name__ == "__main__":
    main()
