"""Answers without sampling: amplitudes, thermal values and energy levels on grids."""
