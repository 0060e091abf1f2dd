"""Which method can do a job: the sampler that an omitted key stands for, and what each method refuses."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy

from mpipath import limits
from mpipath.errors import InputError
from mpipath.formula.functions import ROUNDING_ADVICE
from mpipath.formula.shape import is_smooth
from mpipath.formula.tabulated import DEGREE
from mpipath.problem import values
from mpipath.problem.pairs import central_terms, collapses, divergence_at_contact, is_directional
from mpipath.problem.physics import THERMAL_FIX
from mpipath.problem.problem import Problem

MARKOV_ACTIONS = {2: "primitive", 4: "chin"}
MARKOV_LEVELS = tuple(MARKOV_ACTIONS)
DEFAULT_STREAMS = 4096
DEFAULT_CHAINS, FEW_CHAINS, FEWEST_CHAINS = 32, 8, 4
MANY_COORDINATES, VERY_MANY_COORDINATES = 96, 1500


def _only_for_chains(problem: Problem) -> tuple[str, str] | None:
    """What the problem has that only Markov chains honour, and how to do without it."""
    particles = problem.particles
    if problem.classical:
        return "the classical limit", "remove classical"
    if problem.calculator:
        return "a calculator", "type the potential"
    if particles and particles.box:
        return "a periodic box", "remove box and number_density"
    if particles and particles.unwritten:
        return particles.unwritten, "write a smooth formula as the pair"
    if particles and particles.named:
        return "species", "give particles and a mass for each"
    if particles and particles.statistics != "distinguishable":
        return f"{particles.statistics} statistics", "remove statistics"
    if problem.measure:
        return f"the estimator {problem.measure[0]}", "remove it from measure"
    if problem.histograms:
        return "a histogram", "remove histogram"
    if problem.dimension > limits.MAX_COORDINATES:
        return (
            f"{problem.dimension} coordinates (without chains the limit is {limits.MAX_COORDINATES})",
            "use fewer particles",
        )
    if not is_smooth(problem.representative_potential):
        return "a potential that is not smooth", ROUNDING_ADVICE
    return None


def _contacts(problem: Problem) -> dict[str, tuple[sympy.Expr, float]]:
    """Each pair with a pole at r = 0, and each trap with an attractive one, under the name that a message gives it.

    Beside its formula stands the largest reduced mass.
    """
    if (particles := problem.particles) is None or particles.typed:
        return {}
    d, found = particles.dimensions, {}
    mobility = [
        (not kind.fixed) / max(problem.mass[particles.coordinates_of(a)])
        for a, kind in enumerate(particles.species)
    ]
    for (a, b), pair in particles.interactions.items():
        if (total := mobility[a] + mobility[b]) and divergence_at_contact(pair, d):
            found[f"the pair {particles.pair_name(a, b)}" if particles.named else "pair"] = pair, 1 / total
    for kind, own in zip(particles.species, mobility, strict=True):
        if own and kind.trap is not None and not kind.trap.is_polynomial():
            central = central_terms(kind.trap, d)[0]
            if divergence_at_contact(central, d) < 0:
                found[f"the trap of {kind.name}" if kind.name else "trap"] = central, 1 / own
    return found


def keeps_its_order(problem: Problem, sampler: str) -> bool:
    """Whether the discretization error is sure to fall as 1/N^p. A wall, a corner or a pole may lower the power."""
    rough = sampler == "markov" and (_contacts(problem) or not is_smooth(problem.representative_potential))
    return not (problem.has_walls or rough or problem.calculator)


def refuse_what_only_chains_do(problem: Problem, method: str | None) -> None:
    if found := _only_for_chains(problem):
        feature, otherwise = found
        chains = "use `mpipath run --sampler markov`" + ("" if problem.closed else " with a temperature")
        refusal = f"{method} cannot take" if method else "only Markov chains, for thermal quantities, take"
        raise InputError(f"{refusal} {feature}: {chains}, or {otherwise}")


def require_derivatives(problem: Problem, levels: Iterable[int]) -> None:
    """Refuse a level of the effective action that takes more derivatives than a table has."""
    if (level := max(levels, default=0)) > problem.highest_level:
        chains = ', or sampler = "markov", whose level 4 needs only the gradient' * problem.closed
        raise InputError(
            f"level: {level} needs more derivatives than the {DEGREE} that the spline through a table has: "
            f"use at most {problem.highest_level}, with more slices{chains}"
        )


def default_chains(problem: Problem) -> int:
    """Each chain equilibrates by itself, so where sweeps are costly there are fewer. Winding takes longest."""
    if problem.dimension < MANY_COORDINATES and not problem.calculator:
        return DEFAULT_CHAINS
    return (
        FEWEST_CHAINS if problem.winding_bosons or problem.dimension >= VERY_MANY_COORDINATES else FEW_CHAINS
    )


def resolve_sampling(problem: Problem, keys: Mapping[str, Any]) -> dict[str, Any]:
    """`sampler` and `streams`, as given or as the problem needs them, checked against the other keys."""
    asked = next((key for key in ("lattice", "positions", "bins", "tempering", "action") if keys[key]), None)
    if asked and keys["sampler"] not in (None, "markov"):
        raise InputError(f"{asked} is for Markov chains: remove it, or remove sampler")
    if asked and not problem.closed:
        raise InputError(
            f"{asked} is for Markov chains, which give no amplitude: {THERMAL_FIX}, or remove {asked}"
        )
    sampler = "markov" if asked else keys["sampler"] or _default_sampler(problem, keys)
    if sampler == "markov":
        _check_chains(problem, keys)
        return {"sampler": sampler, "streams": keys["streams"] or default_chains(problem)}
    refuse_what_only_chains_do(problem, f"the {sampler} sampler" if keys["sampler"] else None)
    try:
        streams = values.power_of_two(
            keys["streams"] or DEFAULT_STREAMS, limits.MIN_STREAMS, limits.MAX_STREAMS
        )
    except InputError as error:
        chains = f'; only sampler = "markov" takes any number from {limits.MIN_CHAINS}' * problem.closed
        raise InputError(f"streams: {error}{chains}") from None
    if keys["scrambles"] > streams:
        raise InputError(f"scrambles: {keys['scrambles']} is more than the {streams} streams: raise streams")
    return {"sampler": sampler, "streams": streams}


def _default_sampler(problem: Problem, keys: Mapping[str, Any]) -> str:
    """Independent paths can try a singular pair, with warnings, so a job that is set up for them keeps them."""
    beyond_a_table = max(keys["level"] or [0]) > problem.highest_level or (
        problem.by_particle and problem.interpolants
    )
    preferred = (_contacts(problem) or problem.free_cluster or beyond_a_table) and not _unfit_for_chains(keys)
    if problem.closed and (_only_for_chains(problem) or preferred):
        return "markov"
    return "guided"


def _unfit_for_chains(keys: Mapping[str, Any]) -> str | None:
    if not set(keys["level"] or ()) <= set(MARKOV_LEVELS):
        return (
            "level: Markov chains have 4, for Chin's action, or 2, for the primitive one: choose from these"
        )
    if keys["sequence"] == "sobol":
        return "sequence: Markov chains need random numbers, not Sobol points: remove sequence"
    return None


def _check_chains(problem: Problem, keys: Mapping[str, Any]) -> None:
    if not problem.closed:
        raise InputError(f"Markov chains give thermal quantities, and no amplitude: {THERMAL_FIX}")
    if fault := _unfit_for_chains(keys):
        needed = None if keys["sampler"] else _only_for_chains(problem)
        raise InputError(fault + (f" (this job needs them for {needed[0]})" if needed else ""))
    action, levels = keys["action"], keys["level"] or ()
    if action not in (None, "pair") and any(MARKOV_ACTIONS[level] != action for level in levels):
        raise InputError(
            f"level 2 is the primitive action and level 4 is Chin's, and action is {action}: remove level"
        )
    for subject, (formula, mass) in _contacts(problem).items():
        assert problem.particles is not None
        d = problem.particles.dimensions
        if divergence_at_contact(formula, d) >= 0 or problem.particles.contacts:
            continue
        if not is_directional(formula) and collapses(formula, d, mass):
            fault = "so steeply that there is no lowest level, and paths would collapse"
        elif is_directional(formula) or (action != "pair" and (action or levels)):
            fault = "where the discretized action has no lower bound and paths would collapse"
            fault += (
                ""
                if is_directional(formula)
                else '. Set action = "pair", which is exact there, or else change it'
            )
        else:
            continue
        raise InputError(
            f"{subject}: it falls to -inf at r = 0, {fault}: soften it, as -1/sqrt(r^2 + 0.01) does for -1/r, or add "
            "a repulsive core"
        )
