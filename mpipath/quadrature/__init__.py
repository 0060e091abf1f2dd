"""Answers without sampling: amplitudes, thermal values and energy levels on grids.

Only `rows` and `spectrum.levels` see the user's units. All else works in the problem's natural ones, in which
every mass is 1 and the quantum of the best well, or else the temperature, is near 1.
"""
