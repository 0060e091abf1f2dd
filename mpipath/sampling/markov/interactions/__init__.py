"""The terms of the potential, which are fused into the vector routines of the forces."""
