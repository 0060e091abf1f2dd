"""The raw material of a point of Markov chains, for a user's own analysis."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mpipath.errors import InputError
from mpipath.problem.job import Job
from mpipath.results.raw import Array, Paths, Trace
from mpipath.sampling.markov.snapshot import paths_of
from mpipath.sampling.markov.stages import samples_done
from mpipath.sampling.markov.statistics.binning import Estimates
from mpipath.sampling.markov.statistics.diagnostics import lost_sign
from mpipath.sampling.markov.statistics.records import Records
from mpipath.sampling.markov.trace import interval_starts
from mpipath.sampling.protocol import Configurations, Point


class Chains:
    """The chains of one point, in the job's units. `mpipath.load_chains` makes it."""

    def __init__(self, job: Job, point: Point, read: Callable[[int], Configurations] | None) -> None:
        self.job, self.level, self.slices = job, point.level, point.slices
        self._point, self._records, self._read = point, Records(job.problem, point), read

    def __repr__(self) -> str:
        return f"<{len(self._point.rows)} chains at {self.slices} slices, with {', '.join(self.names)}>"

    @property
    def names(self) -> list[str]:
        """Of the rows, in the order of `covariance`."""
        return list(self._records.observables)

    @cached_property
    def _estimates(self) -> Estimates:
        if samples_done(self._point) < 2:
            raise InputError(
                "these chains are still equilibrating, and have measured nothing: let the run go on"
            )
        if lost := lost_sign(self._records):
            raise InputError(lost.message)
        with np.errstate(all="ignore"):
            return self._records.estimates

    def _named(self, array: Array) -> dict[str, Any]:
        return dict(zip(self.names, np.moveaxis(array, -1, 0), strict=True))

    @property
    def sweeps(self) -> Array:
        """[chain, bin]: the sweeps in each bin, which are its weight. The last bins may be short or empty."""
        return self._estimates.counts

    @property
    def bins(self) -> dict[str, Array]:
        """For each row, [chain, bin]: its value in that bin, or NaN in an empty one.

        For a row that is no plain mean, such as the heat capacity, these are the jackknife's pseudo-values.
        """
        found = self._estimates
        shares = np.where(found.counts > 0, found.counts, np.nan) / found.counts.sum()
        return self._named(found.values + found.influences / shares[..., None])

    @property
    def covariance(self) -> Array:
        """Of the rows' sampling errors."""
        return self._estimates.covariance

    def jackknife(self, function: Callable[[Mapping[str, float]], Any]) -> tuple[Any, Any]:
        """The value and the sampling error of a function of the rows, which may give a number or an array.

        >>> chains.jackknife(lambda rows: rows["kinetic_energy"] / rows["potential_energy"])
        """
        found = self._estimates
        rest = (1 - found.counts / found.counts.sum())[..., None]
        value = np.asarray(function(self._named(found.values)), dtype=float)
        without = (found.values - found.influences / rest).reshape(-1, len(found.values))
        others = np.reshape([function(self._named(each)) for each in without], (*found.counts.shape, -1))
        errors = Estimates(value.ravel(), (value.ravel() - others) * rest, found.counts).errors
        return value[()], errors.reshape(value.shape)[()]

    @property
    def trace(self) -> Trace:
        records, notes = self._records, self._records.notes
        if not records.layout.traced:
            raise InputError("these chains were begun by a version that kept no trace of the energy")
        sums = records.layout.trace(self._point.rows)
        counts, used = sums[:, ::2], np.flatnonzero(sums[:, ::2].any(axis=0))
        constant = notes.energy_offset + notes.energy_tail * ("tail" not in records.layout.records[0].entries)
        energies = sums[:, 1::2] / np.where(counts > 0, counts, np.nan) / self.job.problem.time + constant
        starts = interval_starts()
        middles = starts + (np.minimum(counts.max(axis=0), np.diff(starts, append=np.inf)) + 1) / 2
        return Trace(middles[used], energies[:, used], notes.record_from if notes.settled else None)

    def paths(self, chain: int = 0) -> Paths:
        """Those of one chain, as they were at the latest checkpoint."""
        if self._read is None:
            raise InputError("a merged file holds no paths: read one of the runs' own files")
        if not (isinstance(chain, int | np.integer) and 0 <= chain < len(self._point.rows)):
            raise InputError(f"chain: choose a whole number from 0 to {len(self._point.rows) - 1}")
        if not self._point.rows[chain].any():
            raise InputError(f"chain {chain} has not begun: choose another, or let the run go on")
        return paths_of(self.job, self._point, self._read(int(chain)))
