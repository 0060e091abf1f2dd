"""Ranks, their schedule, stopping, and the HDF5 file."""
