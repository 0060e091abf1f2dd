"""Signs that the chains are not in equilibrium, or have not been through it often enough for an error bar."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mpipath.results.result import ChainDiagnostics, Notice
from mpipath.sampling.markov import columns
from mpipath.sampling.markov.binning import Estimates
from mpipath.sampling.markov.columns import COUNT, RECORDED
from mpipath.sampling.markov.observables import Records, box_of, observable_names, signed_means, statistics_of
from mpipath.sampling.protocol import Rows

Flags = NDArray[np.bool_]

MOST_DISAGREEMENT = 8.0
"""A chain holds 8 to 16 bins, so at this ratio of variances it has forgotten its start only once or twice."""
UNLIKELY = 1e-4
MOST_DRIFT = 4.5
CAUTION = 0.6
"""Equilibration ends only within this share of both limits."""
FEWEST_CHANGES = 50
"""Of the permutation or the winding, in all the chains together."""
FEWEST_SWEEPS = 32
"""In each chain, to tell anything from its bins."""
CLEAR_SIGN = 5.0
"""In its own errors. Nearer to 0, a ratio with it has no error bar."""
MOST_UNDEFINED = 1e-5
"""The share of moves to where V has no value that overflow might explain."""
WELL_EXCHANGED = 0.1
"""With this share of the particles in longer cycles, paths in a box are expected to wind."""
LONGER = "take several times the samples, in fewer `streams` if need be"


def _exchanges(records: Records) -> bool:
    particles = records.problem.particles
    return particles is not None and particles.statistics != "distinguishable" and particles.count > 1


def _winds(records: Records) -> bool:
    return statistics_of(records.problem) == "bose" and box_of(records.problem) is not None


def _watched(records: Records) -> Estimates:
    """What shows the state of a chain, with no sign: its energies, its exchange and, outside a box, its place."""
    boxed, changes = box_of(records.problem) is not None, records.counters[columns.PERMUTATIONS]

    def watched(sums: Rows) -> Rows:
        found = [sums[..., columns.PLAIN], sums[..., columns.POTENTIAL], sums[..., columns.CORRECTION]]
        found += [sums[..., columns.EXCHANGED]] * int(changes >= FEWEST_CHANGES)
        found += [sums[..., columns.LOCATION]] * (not boxed)
        return np.stack(found, axis=-1) / sums[..., COUNT, None]

    return records.plain(watched)


def _unsteady(estimates: Estimates, floors: Rows, share: float = 1.0) -> tuple[Flags, Flags]:
    """For each value, whether the chains disagree on it, and whether it drifts. Below its floor it is constant."""
    varies = estimates.errors > floors
    ratio, chance = estimates.agreement()
    disagree = (ratio > share * MOST_DISAGREEMENT) & (chance < UNLIKELY)
    return varies & disagree, varies & (estimates.drift() > share * MOST_DRIFT)


def _chains_unsteady(records: Records, share: float = 1.0) -> list[bool]:
    watched = _watched(records)
    return [bool(flags.any()) for flags in _unsteady(watched, 1e-8 * np.abs(watched.values), share)]


@np.errstate(all="ignore")
def in_equilibrium(records: Records) -> bool:
    """Whether the chains agree, hold still and, if they are to wind, have each done so a few times."""
    if any(_chains_unsteady(records, CAUTION)):
        return False
    sums = records.bins.sum(axis=(0, 1))
    if not _winds(records) or sums[columns.EXCHANGED] < WELL_EXCHANGED * sums[COUNT]:
        return True
    winding = records.plain(lambda sums: signed_means(sums)[..., [columns.WINDING]])
    often = records.counters[columns.WINDINGS] >= 4 * len(records.bins)
    return bool(often) and not np.any(_unsteady(winding, np.zeros(1), CAUTION))


def diagnose(records: Records) -> ChainDiagnostics:
    """The autocorrelation time is that of the plain virial energy: half the sweeps for each independent one."""
    counters, sums = records.counters, records.bins.sum(axis=(0, 1))
    energy = records.plain(lambda sums: sums[..., [columns.PLAIN]] / sums[..., [COUNT]])
    variance = sums[columns.PLAIN_SQUARED] / sums[COUNT] - energy.values[0] ** 2
    varies = variance > 1e-10 * energy.values[0] ** 2
    time = float(np.fmax(sums[COUNT] * energy.errors[0] ** 2 / (2 * variance), 0.5)) if varies else 0.5
    agreement = float(energy.agreement()[0][0])
    return ChainDiagnostics(
        autocorrelation_time=time,
        acceptance=float(counters[columns.ACCEPTED] / counters[columns.TRIED]),
        chain_agreement=agreement if varies and np.isfinite(agreement) else None,
        effective_samples=float(sums[COUNT] / (2 * time)),
        equilibration_sweeps=records.notes.record_from,
        permutation_changes=int(counters[columns.PERMUTATIONS]) if _exchanges(records) else None,
        winding_changes=int(counters[columns.WINDINGS]) if _winds(records) else None,
    )


def lost_sign(records: Records) -> Notice | None:
    if statistics_of(records.problem) != "fermi":
        return None
    sign = records.plain(lambda sums: sums[..., [columns.SIGN]] / sums[..., [COUNT]])
    value, error = sign.values[0], sign.errors[0]
    if value > CLEAR_SIGN * error:
        return None
    needed = records.counters[RECORDED] * (20 * error / max(value, error)) ** 2
    return Notice(
        "sign-problem",
        f"the sign, {value:.2g} ± {error:.2g}, is lost in its noise, so there is no value; to know it to 5% would "
        f"take {'about' if value > 2 * error else 'at least'} {needed:.0e} sweeps: raise `samples` or the "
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
    if counters[RECORDED] < FEWEST_SWEEPS * len(records.bins):
        yield Notice(
            "few-samples",
            f"the chains are too short for a reliable error bar: give each {FEWEST_SWEEPS} sweeps or more",
        )
    if counters[columns.NO_VALUE] > MOST_UNDEFINED * counters[columns.TRIED]:
        yield Notice(
            "singularity",
            "the potential has no value at places that the paths reach, which were left out as if walled off: "
            "check the formula, or set `lower` and `upper`",
        )
    if _exchanges(records) and counters[columns.PERMUTATIONS] < FEWEST_CHANGES:
        yield Notice(
            "rare-exchange",
            f"the permutation changed only {counters[columns.PERMUTATIONS]:.0f} times, too seldom for an error bar "
            f"on what exchange does: {LONGER}; if that changes nothing, exchange is negligible here",
        )


def notices(records: Records) -> list[tuple[Notice, ...]]:
    """The warnings of each row."""
    common, (disagree, drift) = tuple(_common_notices(records)), _chains_unsteady(records)
    estimates, found = records.estimates, []
    own = _unsteady(estimates, records.errors / 2)
    for name, value, error, *flags in zip(
        observable_names(records.problem), estimates.values, records.errors, *own, strict=True
    ):
        row = [*common, *_unsteady_notices(disagree or flags[0], drift or flags[1])]
        if name == "superfluid_fraction" and (changes := records.counters[columns.WINDINGS]) < FEWEST_CHANGES:
            row.append(
                Notice(
                    "rare-winding",
                    f"the winding changed only {changes:.0f} times, too seldom for an error bar on the superfluid "
                    f"fraction: {LONGER}; if that changes nothing, the fraction is near 0",
                )
            )
        if name in ("heat_capacity", "kinetic_energy") and value < -MOST_DRIFT * error:
            row.append(
                Notice("impossible", f"the {name.replace('_', ' ')} cannot be negative: use more slices")
            )
        found.append(tuple(row))
    return found
