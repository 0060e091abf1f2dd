"""The bins, the trace and the paths in a file of Markov chains."""

import os
from collections.abc import Mapping
from math import isclose
from typing import TYPE_CHECKING

from mpipath.errors import InputError
from mpipath.formula.reading import about
from mpipath.problem import values
from mpipath.problem.readers import temperatures
from mpipath.results.selection import TYPED_DIGITS
from mpipath.sampling.protocol import Configurations
from mpipath.sampling.samplers import chains_of
from mpipath.storage.record import PointKey, read_checkpoint

if TYPE_CHECKING:
    from mpipath.sampling.samplers import Chains


def load_chains(
    path: str | os.PathLike[str],
    *,
    temperature: float | str | None = None,
    where: Mapping[str, float | str] | None = None,
    level: int | None = None,
    slices: int | None = None,
) -> "Chains":
    """The chains of one point in a result file. It is safe beside a run that is going on.

    In a scan, `temperature` and `where` choose the point. Of several levels or slices, the finest are the default.

    >>> chains = mpipath.load_chains("liquid.h5", temperature=2)
    >>> chains.bins["energy"], chains.covariance, chains.trace, chains.paths().write_xyz("paths.xyz")
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            "the chains are kept in the result file: run the job with an `output`, and give its name"
        )
    record, sources = read_checkpoint(name := os.fspath(path))
    job, keys = record.report.job, list(record.points)
    if job.sampler != "markov" or not keys:
        raise InputError(f'{name!r} holds no Markov chains: run the job with sampler = "markov"')

    def labels(key: PointKey) -> dict[str, float]:
        return {
            **key.scan,
            "temperature": job.temperature_at(key.time),
            "level": key.level,
            "slices": key.slices,
        }

    with about("temperature"):
        listed = () if temperature is None else temperatures(temperature, job.units)
        if len(listed) > 1:
            raise InputError("give one")
    asked = {**(where or {}), "temperature": (*listed, None)[0], "level": level, "slices": slices}
    for label, typed in ((label, typed) for label, typed in asked.items() if typed is not None):
        with about(label):
            if label not in labels(keys[0]):
                raise InputError("the job does not scan it")
            held, value = {key: labels(key)[label] for key in keys}, values.real(typed)
            if not (keys := [key for key in keys if isclose(held[key], value, rel_tol=TYPED_DIGITS)]):
                raise InputError(
                    f"choose from {', '.join(f'{each:.8g}' for each in sorted({*held.values()}))}"
                )
    if unclear := [
        each for each in (*keys[0].scan, "temperature") if len({labels(key)[each] for key in keys}) > 1
    ]:
        raise InputError(f"{name!r} holds a scan: choose one {unclear[0]}, with `temperature` or `where`")
    key = max(keys, key=lambda key: (key.level, key.slices))

    def read(chain: int) -> Configurations:
        return {
            each: sources[key].read(each, slice(chain, chain + 1))[0] for each in record.configurations[key]
        }

    return chains_of(job.at(*key.state), record.points[key], read if record.configurations[key] else None)
