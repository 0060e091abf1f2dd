"""The public `Job`, whose `positions` may name an earlier result. Only such a job pays for importing h5py."""

from contextlib import suppress
from math import log

from mpipath.errors import InputError
from mpipath.problem import position_files
from mpipath.problem.job import Job
from mpipath.problem.position_files import ResultFiles, Snapshot

__all__ = ["Job"]


def _last_positions(path: str, temperature: float) -> Snapshot:
    """Of the chain that has come furthest, at the nearest temperature and there with the most slices."""
    from mpipath.sampling.protocol import DONE
    from mpipath.sampling.samplers import positions_in
    from mpipath.storage.record import read_checkpoint

    record, sources = read_checkpoint(path)
    job = record.report.job
    begun = [
        key
        for key, point in record.points.items()
        if record.configurations[key] and point.rows[:, DONE].any()
    ]
    if not begun:
        raise InputError(
            f"{path!r} holds no positions: only a run of Markov chains keeps them, and a merged file does not"
        )
    key = min(begun, key=lambda key: (abs(log(job.temperature_at(key.time) / temperature)), -key.slices))
    chain = int(record.points[key].rows[:, DONE].argmax())
    state = {name: sources[key].read(name, slice(chain, chain + 1))[0] for name in record.configurations[key]}
    rows, box = positions_in(job.at(*key.state), record.points[key].notes, state)
    labels = [name for name, traits in (job.species or {}).items() for _ in range(traits["count"])]
    return Snapshot(rows, job.units.length if job.units else None, box, labels)


def _first_positions(path: str, species: str) -> Snapshot | None:
    from mpipath.storage.record import read_checkpoint

    with suppress(InputError):
        job = read_checkpoint(path)[0].report.job
        if rows := (job.species or {}).get(species, {}).get("positions") if species else job.positions:
            return Snapshot(rows)
    return None


position_files.result_files = ResultFiles(_last_positions, _first_positions)
