"""The parts of a chain whose forces come from another program, where moving one atom costs as much as moving all.

They are written with numpy and run by Python, since the force calls take the time. Energies are in kT, so that β is 1,
and lengths in the thermal length of the lightest atom. An array of beads is [bead, row], and is never wrapped.
"""
