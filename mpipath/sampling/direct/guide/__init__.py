"""Importance sampling: tables, from coarse transfer matrices, that steer the paths."""
