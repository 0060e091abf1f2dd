"""The families of random problems. Each is a function from a generator to a `Problem`."""

import numpy as np
from problem import Problem, log_uniform, rescaled

from kinds import (
    boxes,
    charges,
    ensembles,
    ladders,
    measured,
    mixtures,
    molecules,
    narrow,
    smooth,
    states,
    usage,
)

KINDS = {
    family.__name__.replace("_", "-"): family
    for family in (
        smooth.springs,
        smooth.two_bodies,
        smooth.masses_by_axis,
        smooth.molecule,
        narrow.narrow_core,
        narrow.narrow_barrier_or_well,
        states.hidden_well,
        states.order_on_a_line,
        states.crystal,
        states.evaporation,
        boxes.free_bosons,
        boxes.tiny_box,
        boxes.cut_pair,
        boxes.trap_in_a_box,
        usage.correlator,
        usage.unequal_merge,
        usage.typed_input,
        mixtures.mixture,
        mixtures.spin,
        mixtures.harmonic_cluster,
        mixtures.fixed_particle,
        mixtures.directed_pair,
        mixtures.free_dimer,
        ensembles.partly_open_box,
        ensembles.constant_pressure,
        ensembles.cutoff,
        ensembles.classical,
        ensembles.table,
        ensembles.scan,
        ensembles.tempering,
        measured.scattering_bosons,
        measured.condensate_among_fermions,
        measured.turning,
        measured.sums_and_counts,
        molecules.unlike_springs,
        molecules.free_molecule,
        molecules.typed_exchange,
        molecules.two_bond_lengths,
        molecules.two_sites,
        molecules.one_species_evaporates,
        charges.hard_spheres,
        charges.contact_force,
        charges.square_well,
        charges.two_charges,
        charges.hydrogen_like,
        ladders.free_energy_of_springs,
        ladders.free_energy_of_a_cluster,
        ladders.free_energy_of_two_atoms_in_a_box,
        ladders.isotope,
    )
}


def kind_of(number: int) -> str:
    return list(KINDS)[number % len(KINDS)]


def draw(seed: int, number: int) -> Problem:
    """Half of the problems that name no units are rescaled."""
    rng = np.random.default_rng([seed, number])
    problem = KINDS[kind_of(number)](rng)
    if "units" in problem.keys or rng.random() < 0.5:
        return problem
    return rescaled(problem, log_uniform(rng, 1e-12, 1e12), log_uniform(rng, 1e-12, 1e12))
