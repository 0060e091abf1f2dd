"""Units, labels and shares follow from each observable's record."""

import pytest

import mpipath
from mpipath import Curve, Job, Report, Result
from mpipath.results.dimensions import argument_unit, unit_of
from mpipath.results.observables import OBSERVABLES, Observable

GAS = Job(particles=4, dimensions=2, box=9, units="eV,nm,dalton", temperature=[1, 2])


@pytest.mark.parametrize(
    ("name", "unit", "x_unit"),
    [
        ("kinetic_energy[He]", "eV", ""),
        ("pressure", "eV nm^-2", ""),
        ("pair_distribution[A-B]", "", "nm"),
        ("density[A]", "nm^-1", "nm"),
        ("unheard_of[A]", "", ""),
    ],
)
def test_units(name, unit, x_unit):
    assert (unit_of(GAS, name), argument_unit(GAS, name)) == (unit, x_unit)


def test_a_record_from_outside_reaches_the_table_and_the_figures(monkeypatch):
    monkeypatch.setitem(OBSERVABLES, "area", Observable("{length}^2", "covered area", extensive=True))
    monkeypatch.setitem(OBSERVABLES, "modes", Observable("{energy}", x_unit="{length}^-1", x_label="$k$"))
    curve = Curve("modes[A-B]", 4, 8, GAS.time, (1, 2), (3, 4), (0.1, 0.1))
    rows = [Result("area", 4, 8, 10, 12.0, 0.4, time=time, curves=(curve,)) for time in GAS.times]
    report = Report(GAS, tuple(rows))
    assert repr(report).splitlines()[2].split()[-4:] == ["3.00", "±", "0.10", "nm^2"]
    assert (
        mpipath.plot(report, observable="area").axes[0].get_ylabel() == "covered area per particle (nm$^{2}$)"
    )
    (axes,) = mpipath.plot(report, curve="modes[A-B]").axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$k$ (nm$^{-1}$)", "modes of A-B (eV)")
