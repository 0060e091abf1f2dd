"""From the job's `calculator` to a function. This is the only place that imports what a job names."""

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Mapping
from functools import partial, reduce
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from mpipath.activity import doing, unless_abandoned
from mpipath.calculators.function import Array, ForceFunction, foreign_code
from mpipath.errors import InputError
from mpipath.problem.job import Job
from mpipath.problem.structure import as_atoms


@doing("loading the calculator")
def load(job: Job) -> ForceFunction:
    found, arguments = job.calculator_object, dict(job.calculator_arguments or {})
    with foreign_code(f"calculator: loading {job.calculator} failed", InputError):
        found = _named(str(job.calculator)) if found is None else found
        if _is_factory(found, arguments):
            found, arguments = found(**arguments), {}
    if not _is_of_ase(found):
        if not callable(found):
            raise InputError(
                f"calculator: {job.calculator} gives a {type(found).__name__}, which is neither an ASE calculator "
                "nor a function f(positions, cell)"
            )
        return partial(found, **arguments)
    if arguments:
        raise InputError(
            "calculator_arguments are for a class or a factory, and this calculator is already made"
        )
    return _through_ase(found, job)


def _named(text: str) -> Any:
    source, _, name = text.rpartition(":")
    if not source or text.startswith("<"):
        raise InputError(
            f"calculator: this job was made with the Python object {text}, which is not kept with it: "
            "give it again, as in job.replace(calculator=...)"
        )
    module = _from_file(Path(source)) if source.endswith(".py") else _from_module(source)
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        raise InputError(f"calculator: {source} has nothing named {name!r}") from None


def _from_module(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise InputError(
            f"calculator: there is no module {error.name!r}: install it, or name a file, as in forces.py:name"
        ) from None


def _from_file(path: Path) -> ModuleType:
    """The file may import its neighbours, as it could if it were run as a script."""
    spec = importlib.util.spec_from_file_location(f"_mpipath_calculator_{path.stem}", path)
    if not (path.is_file() and spec and spec.loader):
        raise InputError(f"calculator: there is no file {str(path)!r}: check the path")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, folder := str(path.resolve().parent))
    try:
        exec(
            compile(path.read_bytes(), path, "exec"), vars(module)
        )  # Cached bytecode could hide a quick edit.
    finally:
        sys.path.remove(folder)
    return module


def _is_of_ase(found: Any) -> bool:
    return hasattr(found, "get_forces") and hasattr(found, "get_potential_energy")


def _is_factory(found: Callable[..., Any], arguments: Mapping[str, Any]) -> bool:
    """A class, or a function that needs no more than the arguments, and so no positions."""
    if inspect.isclass(found) or _is_of_ase(found):
        return inspect.isclass(found)
    try:
        signature = inspect.signature(found)
        given = signature.bind_partial(**arguments).arguments
    except (TypeError, ValueError):
        return bool(arguments)  # The call then says which of them is wrong.
    return not any(
        each.default is each.empty and each.kind != each.VAR_KEYWORD and name not in given
        for name, each in signature.parameters.items()
    )


def _through_ase(calculator: Any, job: Job) -> ForceFunction:
    if job.units is None or job.dimensions != 3:
        raise InputError(
            "calculator: one of ASE works in three dimensions, and in eV and ångström: give a `structure`, "
            "or else `units` and dimensions = 3"
        )
    atoms, electronvolt, angstrom = as_atoms(job), job.units.size_of("eV"), job.units.size_of("angstrom")
    atoms.calc = calculator

    def evaluate(positions: Array, cell: Array | None) -> tuple[Array, Array]:
        if cell is not None:
            atoms.set_cell(cell / angstrom)
        energies, forces = [], []
        for configuration in positions:
            unless_abandoned()
            atoms.set_positions(configuration / angstrom)
            forces.append(np.array(atoms.get_forces()))
            # With smeared occupations, the forces are the gradient of the electrons' free energy.
            energy = atoms.get_potential_energy()
            energies.append(getattr(calculator, "results", {}).get("free_energy", energy))
        return np.ravel(energies) * electronvolt, np.array(forces) * (electronvolt / angstrom)

    return evaluate
