"""W as sympy, text, JSON and LaTeX, and as code that is compiled and run."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import sympy
from click.testing import CliRunner

import mpipath
from mpipath.action.build import problem_action
from mpipath.cli.action import command
from mpipath.formula.reading import parse_formula

REFERENCE = json.loads((Path(__file__).parents[1] / "reference.json").read_text())
q, eps, delta = sympy.symbols("q epsilon delta")
EVERY_FUNCTION = "erf(q) + atan(q) + log(2 + sin(q)) + sqrt(1 + q^2) - tanh(q) sech(q) + exp(-q)/(2 + cos(q))"


def action(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False).stdout


def run(tool, *arguments, folder):
    if shutil.which(tool) is None:
        pytest.skip(f"{tool} is not installed")
    done = subprocess.run([tool, *arguments], cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return done.stdout


def call_exported(language, code, arguments, folder):
    """What the exported function returns for arguments that are numbers or lists of numbers."""
    if language == "python":
        namespace = {}
        exec(code, namespace)
        return namespace["effective_potential"](*arguments)
    if language == "c":
        texts = [f"(double[]){{{str(a)[1:-1]}}}" if isinstance(a, list) else str(a) for a in arguments]
        main = f"""
            #include <complex.h>
            #include <stdio.h>
            int main(void) {{
                double complex w = effective_potential({", ".join(texts)});
                printf("%.17g %.17g", creal(w), cimag(w));
            }}"""
        source, compiler = "w.c", ["gcc", "-std=c99", "-Wall", "-Wextra", "-pedantic"]
    else:
        texts = [re.sub(r"[\d.]+", r"\g<0>d0", str(a)).replace(",", ", &\n") for a in arguments]
        listed = ", &\n".join(texts)
        main = f"""
            program main
              use mpipath_action
              complex(kind(1d0)) :: w
              w = effective_potential({listed})
              print *, real(w), aimag(w)
            end program"""
        source, compiler = "w.f90", ["gfortran", "-std=f2008", "-Wall", "-Wno-unused-dummy-argument"]
    (folder / source).write_text(code + main + "\n")
    run(*compiler, "-Werror", source, "-o", "w", "-lm", folder=folder)
    return complex(*map(float, run(str(folder / "w"), folder=folder).split()))


@pytest.mark.parametrize("method", ["recursion", "halving"])
def test_json_for_a_general_potential_is_the_reference_action(method):
    printed = action("--level", 6, "--method", method, "--format", "json")
    assert json.loads(printed)["terms"] == REFERENCE["action_level_6"]
    assert action("--level", 6, "--method", method, "--json") == printed


def test_real_time_json_marks_the_factors_of_i():
    terms = json.loads(action("--level", 3, "--real-time", "--json"))["terms"]
    rows = {(term["eps"], *term["derivatives"]): (term["coefficient"], term["imaginary"]) for term in terms}
    assert (rows[1, 2], rows[2, 1, 1]) == (("1/12", True), ("1/24", False))


def test_text_for_a_general_potential():
    lines = [line.strip() for line in action("--level", 3).splitlines() if not line.startswith("#")]
    assert lines[:4] == ["W = V", "+ epsilon*V''/12", "+ delta^2*V''/24", "+ epsilon^2*(-V'^2/24 + V(4)/240)"]


@pytest.mark.parametrize("method", ["recursion", "halving"])
@pytest.mark.parametrize(
    "formula", ["a q^4 - pi q", "sqrt(2) erf(a q)", "2^q + 1/(3 + exp(q))", EVERY_FUNCTION, "0"]
)
def test_a_given_potential_is_the_general_one_with_its_derivatives_exactly(formula, method):
    potential = parse_formula(formula, ["q", "a"])
    point = {q: sympy.Rational(3, 7), eps: sympy.Rational(1, 2), delta: sympy.Rational(2, 3), "a": 2}
    derivatives = {sympy.Function("V")(q).diff(q, n): potential.diff(q, n).subs(point) for n in range(5)}
    expected = mpipath.effective_potential(3).xreplace(derivatives).subs(point).evalf(40)
    found = mpipath.effective_potential(3, formula, method=method)
    assert not found.has(sympy.Float)
    assert abs(found.subs(point).evalf(40) - expected) < 1e-35


@pytest.mark.parametrize("formula", ["anharmonic", "poschl-teller", "-1/sqrt(1 + q^2) + pi/q", "0"])
def test_text_and_json_read_back_as_the_same_action(formula):
    def read(text):
        return parse_formula(text, ["q"], keep_free=True)

    text = action("--level", 4, "--potential", formula).partition("W = ")[2]
    terms = json.loads(action("--level", 4, "--potential", formula, "--json"))["terms"]
    summed = sum(
        read(f"({t['coefficient']})*{t['factor']}") * eps ** t["eps"] * delta ** t["delta"] for t in terms
    )
    expected = mpipath.effective_potential(4, formula)
    point = dict.fromkeys(expected.free_symbols, 0.3) | {q: 0.7, eps: 0.4}
    assert [float(sympy.S(form).subs(point)) for form in (read(text), summed)] == pytest.approx(
        [float(expected.subs(point))] * 2, rel=1e-12
    )


def test_the_users_names_and_symbols_win():
    x = sympy.Symbol("x", positive=True)
    found = mpipath.effective_potential(2, eps * x**2 + delta)
    step, time_step = sympy.symbols("delta_n epsilon_N")
    assert found == eps * x**2 + delta + eps * time_step / 6 + eps * step**2 / 12


def test_a_job_with_a_trap_and_pairs_gives_the_kernels_action(tmp_path):
    path = tmp_path / "pair.toml"
    path.write_text(
        'particles = 2\ndimensions = 2\ntrap = "r^2/2"\npair = "exp(-r^2)"\nmass = [1, 2]\nlevel = 3'
    )
    job = mpipath.Job.from_file(path)
    x, steps = [0.1, -0.4, 0.5, 0.3], [0.2, 0.1, -0.3, 0.25]
    expected = float(problem_action(job.problem, 3)(0.3, *x, *steps))
    names = ["epsilon", *job.coordinates, *(f"delta_{name}" for name in job.coordinates)]
    point = dict(zip(sympy.symbols(names), map(sympy.Float, [0.3, *x, *steps]), strict=True))
    assert float(mpipath.effective_potential(3, job).xreplace(point)) == pytest.approx(expected, rel=1e-13)
    for language in ("python", "c", "fortran"):
        found = call_exported(language, action(path, "--format", language), [0.3, x, steps], tmp_path)
        assert found == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("language", ["python", "c", "fortran"])
@pytest.mark.parametrize(
    ("level", "formula"), [(18, "anharmonic"), (9, "poschl-teller"), (4, EVERY_FUNCTION), (2, "free")]
)
def test_exported_code_agrees_with_the_kernels_action(level, formula, language, tmp_path):
    job = mpipath.Job(potential=formula, mass=1.5)
    flags = [f"--param={name}={value}" for name, value in job.parameters.items()]
    code = action("--level", level, "--potential", formula, "--mass", 1.5, "--format", language, *flags)
    expected = float(problem_action(job.problem, level)(0.25, 0.7, -0.4))
    assert call_exported(language, code, [0.25, 0.7, -0.4], tmp_path) == pytest.approx(expected, rel=1e-13)
    assert max(map(len, code.splitlines())) <= 110


@pytest.mark.parametrize("language", ["python", "c", "fortran"])
@pytest.mark.parametrize("real_time", [False, True])
def test_general_and_parametrised_code_agrees_with_the_formula(real_time, language, tmp_path):
    formula, values = "strength exp(Rate q)", {"strength": 0.8, "Rate": -1.5}
    symbolic = mpipath.effective_potential(6, formula, parameters=values, real_time=real_time)
    expected = complex(symbolic.subs({eps: 0.25, q: 0.0, delta: 0.4}))
    flags = ["--level", 6, "--format", language, *["--real-time"] * real_time]
    general, given = action(*flags), action(*flags, "--potential", formula)
    derivatives = [0.8 * (-1.5) ** n for n in range(11)]
    assert call_exported(language, general, [0.25, 0.4, derivatives], tmp_path) == pytest.approx(
        expected, 1e-13
    )
    assert call_exported(language, given, [0.25, 0.0, 0.4, [-1.5, 0.8]], tmp_path) == pytest.approx(
        expected, 1e-13
    )
    assert (expected.imag != 0) == real_time
    assert not re.search("strength|Rate", given)


def test_exported_python_takes_arrays(tmp_path):
    x = np.linspace(-1, 1, 5)
    found = call_exported(
        "python", action("--level", 1, "--potential", "erf(q)", "--format", "python"), [1, x, 0], tmp_path
    )
    assert found == pytest.approx([float(sympy.erf(value)) for value in x])


@pytest.mark.parametrize(
    "flags",
    [
        ["--level", 9, "--real-time"],
        ["--level", 3, "--potential", EVERY_FUNCTION],
        ["--level", 3, "--potential", "λ x_1^2 é^2 + omicron__a_ x_1^4 + input é", "--coordinates", "x_1,é"],
    ],
)
def test_the_latex_compiles_and_fits_the_page(flags, tmp_path):
    (tmp_path / "w.tex").write_text(action("--format", "latex", *flags))
    log = run("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "w.tex", folder=tmp_path)
    assert "Overfull \\hbox" not in log


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--level", 0], "level: must be a whole number"),
        (["--method", "halfing"], "did you mean 'halving'"),
        (["--coordinates", "x,y"], "give a potential"),
        (["--param", "a=1"], "a general V has no parameters"),
        (["--potential", "x y", "--coordinates", "x,y", "--method", "halving"], "one coordinate only"),
        (["--mass", "1,2"], "mass: give one number"),
        (["--json", "--format", "c"], "keep one"),
        (["--potential", "1e200 q^2", "--format", "c"], "beyond the range of a float"),
    ],
)
def test_bad_input_is_refused_with_its_cause(flags, message):
    with pytest.raises(mpipath.InputError, match=message):
        action(*flags)
