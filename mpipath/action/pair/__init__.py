"""The pair action: the exact action of one link of two bodies, found numerically for any central force.

    exp(-u(r, r'; ε)) = ρ(r, r'; ε) / ρ_free(r, r'; ε),    for the separation, with the reduced mass μ.

`survey` looks at the potential, `waves` solves for ρ, `fit` makes u quick to evaluate, and `table` checks the outcome.
Inside this package lengths are in units of the free step √(ε/μ), and energies in units of 1/ε.
"""
