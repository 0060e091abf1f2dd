"""Path-integral Monte Carlo with effective actions whose error falls as 1/N^p.

The public names load on first use, so importing the package is instant and starts no MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mpipath.errors import ComputationError, InputError, MpipathError
from mpipath.version import VERSION

if TYPE_CHECKING:
    from mpipath.api.action import effective_potential, euler
    from mpipath.api.chains import load_chains
    from mpipath.api.exact import exact
    from mpipath.api.files import load, merge
    from mpipath.api.job import Job
    from mpipath.api.plot import plot
    from mpipath.api.run import run
    from mpipath.api.spectrum import spectrum
    from mpipath.results.report import Report
    from mpipath.results.result import Curve, Result

__version__ = VERSION
__all__ = [
    "ComputationError",
    "Curve",
    "InputError",
    "Job",
    "MpipathError",
    "Report",
    "Result",
    "effective_potential",
    "euler",
    "exact",
    "load",
    "load_chains",
    "merge",
    "plot",
    "run",
    "spectrum",
]

_HOMES = {
    "Curve": "results.result",
    "Job": "api.job",
    "Report": "results.report",
    "Result": "results.result",
    "effective_potential": "api.action",
    "euler": "api.action",
    "exact": "api.exact",
    "load": "api.files",
    "load_chains": "api.chains",
    "merge": "api.files",
    "plot": "api.plot",
    "run": "api.run",
    "spectrum": "api.spectrum",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mpipath' has no attribute {name!r}")
    return getattr(import_module(f"mpipath.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
