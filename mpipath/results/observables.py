"""One record for each row and curve, from which its unit, its axis labels and its share of a particle follow."""

from typing import Literal, NamedTuple


class Observable(NamedTuple):
    """A unit is a template, such as "{energy} {length}^2". `dimensions._filled_in` lists the names that it may hold."""

    unit: str = ""
    label: str = ""
    """For an axis, where the name itself will not do. It may hold mathtext."""
    extensive: bool = False
    """Whether it is a total over the particles."""
    symbol: str = ""
    x_unit: str = ""
    x_label: str = "$x$"
    shape: Literal["function", "profile", "distribution", "counts"] = "function"
    """A function may decay, and get a logarithmic axis. A profile is drawn as points on an axis from 0."""


_PAIRS = Observable(x_unit="{length}", x_label="$r$", shape="distribution")
OBSERVABLES = {
    "amplitude": Observable("{per_coordinates}", symbol="A"),
    "partition": Observable(symbol="Z"),
    "free_energy": Observable("{energy}", extensive=True, symbol="F"),
    "excess_free_energy": Observable("{energy}", extensive=True),
    "entropy": Observable("k_B", extensive=True, symbol="S"),
    "energy": Observable("{energy}", extensive=True, symbol="E"),
    "kinetic_energy": Observable("{energy}", extensive=True),
    "potential_energy": Observable("{energy}", extensive=True),
    "heat_capacity": Observable("k_B", extensive=True, symbol="C"),
    "pressure": Observable("{energy} {per_volume}"),
    "volume": Observable("{volume}", extensive=True, symbol="V"),
    "number_density": Observable("{per_volume}"),
    "enthalpy": Observable("{energy}", extensive=True, symbol="H"),
    "ln_beta_factor": Observable(label=r"$\ln \beta$ factor"),
    "sign": Observable(),
    "superfluid_fraction": Observable(),
    "area_superfluid_fraction": Observable(label="superfluid fraction, by the area"),
    "condensate_fraction": Observable(),
    "one_body_density_matrix": _PAIRS._replace(label="one-body density matrix $n(r)$", shape="profile"),
    "density": Observable("{length}^-1", "probability density", x_unit="{length}", x_label="", shape="distribution"),
    "pair_distribution": _PAIRS._replace(unit="{length}^-1", label="probability density of a pair"),
    "pair_distribution in a box": _PAIRS._replace(label="$g(r)$"),
    "structure_factor": Observable(label="$S(k)$", x_unit="{length}^-1", x_label="$k$", shape="profile"),
    "intermediate_scattering": Observable(label=r"$F(k, \tau)$", x_unit="{time}", x_label=r"$\tau$"),
    "radial_density": _PAIRS._replace(unit="{per_volume}", label="number density"),
    "histogram": Observable(label="probability density", x_label="", shape="distribution"),
    "cycle_lengths": Observable(label="probability", x_label="particles in the cycle", shape="counts"),
}  # fmt: skip
"""To describe a new row or curve, add its record here or, from outside the package, assign it under its name."""


def split_name(name: str) -> tuple[str, str]:
    """The quantity and the species that it belongs to, if any: `pair_distribution[A-B]` has A-B."""
    quantity, _, species = name.partition("[")
    return (name, "") if name.startswith("<") else (quantity, species.removesuffix("]"))


def observable(name: str, *, in_box: bool = False) -> Observable:
    """An unknown name has no unit, and labels its own axis. A formula's curve is a correlator."""
    unknown = Observable(x_unit="{time}", x_label=r"$\tau$") if name.startswith("<") else Observable()
    quantity = split_name(name)[0]
    return OBSERVABLES.get(quantity + " in a box" * in_box) or OBSERVABLES.get(quantity, unknown)
