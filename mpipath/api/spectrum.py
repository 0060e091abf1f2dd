"""The lowest energy levels."""

import os

from threadpoolctl import threadpool_limits

from mpipath.errors import InputError
from mpipath.figures.style import check_figure_path, save_figure
from mpipath.figures.wave_functions import states_figure
from mpipath.formula.reading import about
from mpipath.problem.job import Job
from mpipath.problem.values import whole
from mpipath.quadrature.spectrum.levels import lowest_levels
from mpipath.results.spectrum import Spectrum

MAX_COUNT = 200


def spectrum(job: Job, count: int | str = 5, *, output: str | os.PathLike[str] | None = None) -> Spectrum:
    """The `count` lowest levels in one or two coordinates; fewer, with a warning, if no more are bound.

    Of the job's keys, the potential, masses, units, walls, periods and highest `level` matter. A picture of the
    states is saved to `output` if that is given: PNG, PDF or SVG, by its ending.

    >>> mpipath.spectrum(mpipath.Job(potential="q^4 - 6 q^2"), count=3).levels[0].value
    """
    with about("count"):
        count = whole(count, 1, MAX_COUNT)
    job.check_for("spectrum")
    if job.problem.dimension > 2:
        raise InputError(
            f"spectrum works in one or two coordinates, and this job has {job.problem.dimension}; for the "
            "ground state, sample the energy with `mpipath run` at a low temperature"
        )
    if output is not None:
        check_figure_path(output)
    with threadpool_limits(1):
        found = lowest_levels(job, count)
    if output is not None:
        save_figure(states_figure(found), output)
    return found
