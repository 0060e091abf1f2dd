"""Values and error bars from the bins of independent chains, and whether those bins look like equilibrium."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from mpipath.sampling.markov.layout import BINS, COUNT
from mpipath.sampling.protocol import Rows

BLOCKS = 32
"""The error comes from the scatter of whole chains, whatever their autocorrelation. A chain that holds more than one
part in this many of the sweeps is cut into blocks of that size, and the covariance of neighbouring blocks is added."""
BINS_FOR_EACH_CONTROL = 5
"""With fewer, the fit of the control variates would add more noise than they remove, so the last are left out."""
LEAST_VARIATION = 1e-4
"""A mixture of the control variates that varies this much less than another holds only the errors of their finite
differences, whose mean is not 0."""


@dataclass(frozen=True)
class Estimates:
    """Several functions of the means. The last index of each array runs over them."""

    values: Rows
    influences: Rows
    """[chain, bin, value]: each bin's share of the deviation, by the jackknife. The shares add up to about 0."""
    counts: Rows
    """[chain, bin]: the sweeps in each."""

    @property
    def _used(self) -> Rows:
        return (self.counts > 0).sum(axis=1)

    @property
    def say(self) -> Rows:
        """Each chain's weight in a fit or a test: 1, or less for one that is shorter than the typical sweep's chain.

        Short chains, as a merge may bring, have bins that do not outlast the autocorrelation, and hardly move a mean.
        """
        sweeps = self.counts.sum(axis=1)
        return np.minimum(sweeps * sweeps.sum() / (sweeps**2).sum(), 1)

    @property
    def _blocks(self) -> tuple[Rows, Rows]:
        """[chain, block, value] of the influences, and each chain's number of blocks."""
        sweeps = self.counts.sum(axis=1)
        parts = np.minimum(np.ceil(BLOCKS * sweeps / sweeps.sum()), self._used).astype(int)
        member = np.minimum(np.arange(BINS) * parts[:, None] // self._used[:, None], parts[:, None] - 1)
        return np.einsum("cbv,cbp->cpv", self.influences, np.eye(parts.max())[member]), parts

    @property
    def covariance(self) -> Rows:
        """The blocks' correlations, with the squared `errors` on the diagonal."""
        blocks = self._blocks[0].reshape(-1, self.values.size)
        lengths = np.linalg.norm(blocks, axis=0)
        scaled = blocks / np.where(lengths > 0, lengths, 1) * self.errors
        return np.asarray(scaled.T @ scaled)

    @property
    def errors(self) -> Rows:
        (blocks, parts), sweeps = self._blocks, self.counts.sum(axis=1)
        neighbours = (blocks[:, 1:] * blocks[:, :-1]).sum(axis=(0, 1))
        variance = (blocks**2).sum(axis=(0, 1)) + 2 * np.maximum(neighbours, 0)
        if parts.sum() < 2:
            return np.full_like(variance, np.nan)
        # The deviation of Student's t, since the error is itself estimated from as few as so many equal blocks.
        equal = sweeps.sum() ** 2 / (sweeps**2 / parts).sum()
        return np.sqrt(variance * equal / max(equal - 3, 1))

    @property
    def telling_bins(self) -> Rows:
        """How many bins carry each value's variance: a third of them if they scatter normally, and 0 if none does."""
        squares = self.influences**2
        squares /= np.maximum(squares.max(axis=(0, 1)), 1e-300)
        return squares.sum(axis=(0, 1)) ** 2 / np.maximum((squares**2).sum(axis=(0, 1)), 1)

    def agreement(self) -> tuple[Rows, Rows]:
        """The variance between chains over what their bins lead one to expect, and the chance of so large a ratio.

        It is 1 in equilibrium, if a bin outlasts the autocorrelation; and about a chain's bins, if none forgets.
        """
        say, sweeps, totals = self.say, self.counts.sum(axis=1), self.influences.sum(axis=1)
        within = self.influences - (self.counts / sweeps[:, None])[..., None] * totals[:, None]
        freedom = say @ (1 - sweeps / sweeps.sum()), say @ (self._used - 1)
        expected = say @ (within**2 / np.maximum(self.counts, 1)[..., None]).sum(axis=1) / freedom[1]
        ratio = say @ (totals**2 / sweeps[:, None]) / freedom[0] / expected
        return ratio, fdtrc(*freedom, ratio)

    def drift(self) -> Rows:
        """The slope of the values along the chains, in its own standard errors."""
        middles = (self.counts.cumsum(axis=1) - self.counts / 2) / self.counts.sum(
            axis=1, keepdims=True
        ) - 0.5
        terms = self.influences * middles[..., None]
        slopes = terms.sum(axis=1)
        variance = np.maximum(len(slopes) * slopes.var(axis=0), (terms**2).sum(axis=(0, 1)))
        return np.abs(slopes.sum(axis=0)) / np.sqrt(variance)


def jackknife(bins: Rows, function: Callable[[Rows], Rows]) -> Estimates:
    """A function of the sums over all bins, [chain, bin, measurement], leaving out one bin at a time."""
    total, counts = bins.sum(axis=(0, 1)), bins[..., COUNT]
    values = function(total)
    return Estimates(
        values, (values - function(total - bins)) * (1 - counts / total[COUNT])[..., None], counts
    )


def controlled(estimates: Estimates, controls: Estimates) -> Estimates:
    """The estimates less the multiples of the control variates, whose means are 0, that leave the least variance."""
    used = estimates.counts > 0
    say = (estimates.say[:, None] * used)[used]
    kept = np.flatnonzero(controls.influences.any(axis=(0, 1)))[: round(say.sum()) // BINS_FOR_EACH_CONTROL]
    if not kept.size or not np.isfinite(controls.influences).all():
        return estimates
    controls = Estimates(controls.values[kept], controls.influences[..., kept], controls.counts)
    weights = (estimates.counts[used] / say)[:, None] ** -0.5
    design, targets = controls.influences[used] * weights, np.nan_to_num(estimates.influences[used]) * weights
    inverse = np.linalg.pinv(design, rcond=LEAST_VARIATION)
    multiples, leverage = inverse @ targets, np.zeros(used.shape)
    leverage[used] = np.einsum("bc,cb->b", design, inverse)
    residuals = (estimates.influences - controls.influences @ multiples) / (1 - leverage[..., None])
    return Estimates(estimates.values - controls.values @ multiples, residuals, estimates.counts)
