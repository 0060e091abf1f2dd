"""Units and temperatures: their spellings, their conversions, and scans."""

import pickle
import subprocess
import sys

import pytest

from mpipath import InputError, Job

CHEMICAL = ("eV", "angstrom", "dalton")
BOND = {"potential": "q^2", "units": CHEMICAL}


@pytest.mark.parametrize(
    ("typed", "units"),
    [
        (["dalton", "eV", "angstrom"], CHEMICAL),
        ("ev, Å, amu", CHEMICAL),
        ("Electron-volts; Ångströms; Da", CHEMICAL),
        ("eV \u212b u", CHEMICAL),
        ({"Energy": "eV", "length": "A", "mass": "g/mol"}, CHEMICAL),
        ("[cm^-1, nm, m_e]", ("cm-1", "nm", "electron")),
        (["cm⁻¹", "a₀", "kg"], ("cm-1", "bohr", "kg")),
        (["1/cm", "metres", "electron mass"], ("cm-1", "m", "electron")),
        (["kJ mol^{-1}", "nm", "u"], ("kJ/mol", "nm", "dalton")),
        (["Kelvin", "Angstrom", "AMU"], ("K", "angstrom", "dalton")),
        (["mev", "nm", "me"], ("meV", "nm", "electron")),
        ("a.u.", ("hartree", "bohr", "electron")),
        ("Atomic units", ("hartree", "bohr", "electron")),
        (["SI"], ("J", "m", "kg")),
    ],
)
def test_spellings(typed, units):
    assert Job(potential="q^2", units=typed).units == units


@pytest.mark.parametrize(
    ("units", "mass", "time"),
    [
        (CHEMICAL, 239.225333, 11604.5181),
        ("meV,nm,electron", 1 / 76.1996423, 11.6045181),
        ("cm-1,angstrom,dalton", 1 / 33.7152584, 1.43877688),
        ("K,angstrom,dalton", 1 / 48.5087342, 1),
        ("kJ/mol,nm,dalton", 1 / 0.0635077993**2, 120.272355),
        ("kcal/mol,nm,dalton", 4.184 / 0.0635077993**2, 503.219534),
        ("atomic", 1, 315775.025),
        ("si", 1 / 1.054571817e-34**2, 1 / 1.380649e-23),
    ],
)
def test_conversions_agree_with_tables(units, mass, time):
    job = Job(potential="q^2", units=units, mass=2, temperature=4)
    assert (job.problem.mass[0], job.problem.time) == pytest.approx((2 * mass, time / 4), rel=2e-8)
    assert (job.mass, job.temperature, job.observable) == ((2,), (4,), "partition")


def test_a_number_may_carry_its_unit():
    job = Job(
        potential="depth (q - rest)^2",
        units=CHEMICAL,
        parameters={"depth": "500 meV", "rest": "0.1nm"},
        mass="2 amu",
        upper="2.5 Å",
        temperature="300 K, 77kelvin",
    )
    assert dict(job.parameters) == pytest.approx({"depth": 0.5, "rest": 1})
    assert (job.mass, job.upper, job.temperature) == ((2,), (2.5,), (300, 77))


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("36 eV/Å^2", 36),
        ("3600 eV nm^-2", 36),
        ("100 kcal/mol/Å²", 4.33641),
        ("2 meV·nm**6", 2000),
        ("19 1/nm", 1.9),
        ("1/bohr", 1.889726),
        ("19 nm⁻¹", 1.9),
        ("8065.544 cm^-1", 1),
        ("1e3", 1000),
        ("2 sqrt(4)", 4),
    ],
)
def test_a_parameter_may_be_an_energy_times_a_power_of_a_length(typed, value):
    job = Job(potential="k q^2", units=CHEMICAL, parameters={"k": typed})
    assert job.parameters["k"] == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("typed", ["0.02 Å^-3", "20 nm⁻³", "0.02/A^3", "2e28 per m3"])
def test_a_number_density_may_carry_its_unit(typed):
    job = Job(particles=20, dimensions=3, number_density=typed, units=CHEMICAL, temperature=1)
    assert job.problem.box == pytest.approx((10, 10, 10))


def test_parts_of_a_kelvin():
    assert Job(**BOND, temperature="50 mK, 2 µK, 100nK, 4 Kelvin").temperature == (0.05, 2e-6, 1e-7, 4)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"units": ["eV", "angstrom"]}, "unit of mass is missing"),
        ({"units": ["eV", "angstron", "u"]}, "did you mean 'angstrom'"),
        ({"units": ["MeV", "nm", "u"]}, "unknown unit 'MeV'"),
        ({"units": "atomc"}, "did you mean 'atomic'"),
        ({"units": ["eV", "nm", "u", "kelvin"]}, "always in kelvin"),
        ({"units": {"energy": "nm", "length": "eV", "mass": "u"}}, "nm is a unit of length"),
        ({"units": 3}, "unknown unit"),
        ({"units": None, "temperature": "300 K"}, "set units"),
        ({"temperature": "0.1 eV"}, "in kelvin"),
        ({"temperature": "25 °C"}, "not in kelvin"),
        ({"temperature": "2 MK"}, "not in kelvin"),
        ({"temperature": "400-100"}, "list each one"),
        ({"temperature": "100 200"}, "list each one"),
        ({"time": "10 fs"}, "in 1/energy"),
        ({"upper": "40 pm"}, "give the number in angstrom"),
        ({"units": ["eV", "pm", "u"]}, "unknown unit 'pm': give energy"),
        ({"potential": "k q^2", "parameters": {"k": "516 N/m"}}, "in eV and angstrom"),
        ({"potential": "k q^2", "parameters": {"k": "2 amu"}}, "in eV and angstrom"),
        ({"potential": "k a q^2", "parameters": {"k": "2/a", "a": 3}}, "not a number"),
        ({"number_density": "0.145 g/cm^3"}, r"in angstrom\^-3"),
        ({"number_density": "0.02 Å^-3", "dimensions": 2}, r"in angstrom\^-2"),
        ({"upper": "1/2pi"}, "ambiguous"),
        ({"temperature": 300, "streams": 8}, 'from 32 .* sampler = "markov"'),
        ({"T": 300}, "'time' or 'temperature'"),
        ({"temperature": [300, 0]}, "positive"),
        ({"temperature": 300, "time": 1}, "give one of them"),
        ({"temperature": 300, "observable": "amplitude"}, "no temperature"),
        ({"temperature": range(1, 600), "slices": [2, 4]}, "1198 points"),
        ({"potential": "a q^2", "parameters": {"a": 3}, "upper": "2 a"}, "not a number"),
        ({"units": "si", "mass": 1e300}, "range of a float"),
        ({"mass": "3 nm"}, "in dalton"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        Job(**BOND | keys)


def test_a_scan_splits_into_single_jobs():
    scan = Job(potential="q^2", temperature=[4, 0.5, 4], seed=1)
    assert scan.times == (0.25, 2)
    cold = scan.at(2)
    assert cold == scan.replace(temperature=0.5) == pickle.loads(pickle.dumps(cold)) == cold.replace()
    assert (cold.times, cold.problem.time, scan.problem.time) == ((2,), 2, 0.25)
    assert (scan.at(10).temperature, scan.at(10).time) == ((0.1,), 10)
    assert Job.from_dict(scan.to_dict()) == scan


def test_a_scan_may_gain_temperatures_but_no_other_units():
    job = Job(**BOND, temperature=300)
    assert job.differences(job.replace(temperature=[200, 400])) == []
    assert job.differences(job.replace(units="meV,angstrom,dalton")) == ["units"]


def test_time_and_temperature_displace_each_other():
    job = Job(potential="q^2", temperature=4).replace(time=2)
    assert (job.temperature, job.time, job.observable) == (None, 2, "partition")
    assert job.replace(temperature=4).time == 0.25


def test_a_job_without_units_does_not_load_the_constants():
    program = (
        "import sys, mpipath; mpipath.Job(potential='q^2', temperature=1); print('scipy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True, timeout=120) == "False\n"
