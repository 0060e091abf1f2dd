"""Importance sampling: tables, from coarse transfer matrices, that steer the paths.

The ideal next step of a path at y has the density K(y, y') G(y'), where K is the weight of one step and G that of
all ways to finish the path from y'. With it every path would have the same weight. The guide approximates it:

1. `walkers` samples the classical distribution, which gives axes that V couples little;
2. `line` (one coordinate) or `mean_field` (several) puts a transfer matrix on a `grid` along each axis;
3. `transfer_matrix` sums over its paths, which gives G and the moments of the ideal step;
4. `cornish_fisher` turns these moments into a cubic map of a normal number;
5. `steering_tables` lays the cubics out for the kernel.

`coarse_model` runs the first two steps, and notes what they reveal of the truncated action.

Two or three coordinates that no choice of axes separates get one matrix on a `mesh` for all, and `joint` tables.
"""
