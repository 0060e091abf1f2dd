"""Signs that the chains are not in equilibrium, or have not been through it often enough for an error bar."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mpipath.problem.particles import Species
from mpipath.results.result import ChainDiagnostics, Notice
from mpipath.sampling.markov.estimators.superfluid import FEWEST_CHANGES
from mpipath.sampling.markov.statistics.binning import Estimates
from mpipath.sampling.markov.statistics.records import Records
from mpipath.sampling.protocol import Rows

Flags = NDArray[np.bool_]

MOST_DISAGREEMENT = 8.0
"""A chain holds 8 to 16 bins, so at this ratio of variances it has forgotten its start only once or twice."""
UNLIKELY = 1e-4
MOST_DRIFT = 4.5
CAUTION = 0.6
"""Equilibration ends only within this share of both limits. The companion, with half the sweeps, gets them whole."""
FEWEST_SWEEPS = 32
"""In each chain, to tell anything from its bins."""
CLEAR_SIGN = 5.0
"""In its own errors. Nearer to 0, a ratio with it has no error bar."""
MOST_UNDEFINED = 1e-5
"""The share of moves to where V has no value that overflow might explain."""
WELL_EXCHANGED = 0.1
"""With this share of the particles in longer cycles, paths in a box are expected to wind."""
LONGER = "take several times the sweeps, in fewer `chains` if need be"


def _changes(records: Records, counter: str) -> int | None:
    """Of the permutation or the winding, for the species in which they are fewest."""
    species = records.problem.exchanging if counter == "permutations" else records.problem.winding_bosons
    return min(
        (int(records.counters[records.problem.label(counter, each)]) for each in species), default=None
    )


def _watched(records: Records) -> Estimates:
    """What shows the state of a chain, with no sign: its energies, its exchange and, outside a box, its place."""
    names = ["plain_slope", "potential", "correction"]
    for species in records.problem.exchanging:
        if records.counters[records.problem.label("permutations", species)] >= FEWEST_CHANGES:
            names.append(records.problem.label("exchanged", species))
    names += [name for name in ("location", "gyration", "growth") if name in records.total]
    return records.plain(lambda sums: [sums.plain(name) for name in names])


def unsteady(estimates: Estimates, floors: Rows, share: float = 1.0) -> tuple[Flags, Flags]:
    """For each value, whether the chains disagree on it, and whether it drifts. Below its floor it is constant."""
    varies = estimates.errors > floors
    ratio, chance = estimates.agreement()
    disagree = (ratio > share * MOST_DISAGREEMENT) & (chance < UNLIKELY)
    return varies & disagree, varies & (estimates.drift() > share * MOST_DRIFT)


def _chains_unsteady(records: Records, share: float = 1.0) -> list[bool]:
    watched = _watched(records)
    return [bool(flags.any()) for flags in unsteady(watched, 1e-8 * np.abs(watched.values), share)]


@np.errstate(all="ignore")
def in_equilibrium(records: Records) -> bool:
    """Whether the chains agree, hold still and, if they are to wind, have each done so a few times."""
    if any(_chains_unsteady(records, 1.0 if records.companion else records.notes.caution or CAUTION)):
        return False
    return all(_winds_freely(records, species) for species in records.problem.winding_bosons)


def _winds_freely(records: Records, species: Species) -> bool:
    exchanged, changes, square = (
        records.problem.label(name, species) for name in ("exchanged", "windings", "winding")
    )
    if records.total.plain(exchanged) < WELL_EXCHANGED:
        return True
    winding, often = (
        records.plain(lambda sums: [sums.mean(square)]),
        records.counters[changes] >= 4 * records.chains,
    )
    return bool(often) and not np.any(unsteady(winding, np.zeros(1), CAUTION))


def diagnose(records: Records) -> ChainDiagnostics:
    """The autocorrelation time is that of the plain virial energy: half the sweeps for each independent one."""
    counters, sums = records.counters, records.total
    energy = records.plain(lambda sums: [sums.plain("plain_slope")])
    variance = sums.plain("plain_slope_squared") - energy.values[0] ** 2
    varies = variance > 1e-10 * energy.values[0] ** 2
    time = float(np.fmax(sums["count"] * energy.errors[0] ** 2 / (2 * variance), 0.5)) if varies else 0.5
    agreement = float(energy.agreement()[0][0])
    return ChainDiagnostics(
        autocorrelation_time=time,
        acceptance=float(counters["accepted"] / counters["tried"]),
        chain_agreement=agreement if varies and np.isfinite(agreement) else None,
        effective_samples=float(sums["count"] / (2 * time)),
        equilibration_sweeps=records.notes.record_from,
        permutation_changes=_changes(records, "permutations"),
        winding_changes=_changes(records, "windings"),
        start=records.notes.start,
    )


def lost_sign(records: Records) -> Notice | None:
    if not records.problem.has_fermions:
        return None
    sign = records.plain(lambda sums: [sums.plain("sign")])
    value, error = sign.values[0], sign.errors[0]
    if value > CLEAR_SIGN * error:
        return None
    needed = records.counters["recorded"] * (20 * error / max(value, error)) ** 2
    return Notice(
        "sign-problem",
        f"the sign, {value:.2g} ± {error:.2g}, is lost in its noise, so there is no value; to know it to 5% would "
        f"take {'about' if value > 2 * error else 'at least'} {needed:.0e} sweeps: raise `sweeps` or the "
        "temperature, or take fewer particles",
    )


def _unsteady_notices(disagree: bool, drift: bool) -> Iterator[Notice]:
    if disagree:
        yield Notice(
            "chains-disagree",
            "the chains differ by more than each one's own scatter explains, so they are too short, or stay in "
            f"separate wells or states, and the value may be wrong: {LONGER}",
        )
    if drift:
        yield Notice(
            "drift", f"the chains were still drifting towards equilibrium while they measured: {LONGER}"
        )


def _common_notices(records: Records) -> Iterator[Notice]:
    counters = records.counters
    for estimator in records.estimators:
        yield from estimator.cautions(records)
    if counters["recorded"] < FEWEST_SWEEPS * records.chains:
        yield Notice(
            "few-samples",
            f"the chains are too short for a reliable error bar: give each {FEWEST_SWEEPS} sweeps or more",
        )
    if counters["undefined"] > MOST_UNDEFINED * counters["tried"]:
        yield Notice(
            "singularity",
            "the potential has no value at places that the paths reach, which were left out as if walled off: "
            "check the formula, or set `lower` and `upper`",
        )
    if (changes := _changes(records, "permutations")) is not None and changes < FEWEST_CHANGES:
        yield Notice(
            "rare-exchange",
            f"the permutation changed only {changes} times, too seldom for an error bar "
            f"on what exchange does: {LONGER}; if that changes nothing, exchange is negligible here",
        )


def notices(records: Records) -> list[tuple[Notice, ...]]:
    """The warnings of each row."""
    common, (disagree, drift) = tuple(_common_notices(records)), _chains_unsteady(records)
    own = zip(*unsteady(records.estimates, records.errors / 2), strict=True)
    return [(*common, *_unsteady_notices(disagree or flags[0], drift or flags[1])) for flags in own]
