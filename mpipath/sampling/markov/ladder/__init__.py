"""Chains that span several states: the temperatures of a scan, the masses of an isotope, or the stages of a coupling.

Each state is a *rung*. Stream c holds chain c of every rung, so rungs swap their paths on one rank, and the ranks
cannot change a bit. A point's row holds its own columns first, and then those of its other rungs.
"""
