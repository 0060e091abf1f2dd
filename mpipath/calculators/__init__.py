"""Energies and forces from other programs: Python functions, ASE's calculators, and clients of i-PI's protocol."""
