"""`mpipath action`: print W, for a reader or for a compiler."""

from typing import TYPE_CHECKING, Any

import click

from mpipath.activity import doing
from mpipath.cli.options import build_job, json_option, key_option, param_option
from mpipath.errors import InputError

if TYPE_CHECKING:
    from mpipath.action.request import ActionRequest

CODE = ("python", "c", "fortran")
FORMATS = ("text", "latex", "json", *CODE)


@click.command("action")
@click.argument("job_file", metavar="[JOB.toml]", required=False)
@click.option("--level", metavar="P", help="The level p. [default: the job's, or 6]")
@key_option("potential")
@param_option
@key_option("coordinates")
@key_option("mass")
@click.option(
    "--format", "form", type=click.Choice(FORMATS, case_sensitive=False), help="The form. [default: text]"
)
@click.option(
    "--method",
    metavar="recursion|halving",
    default="recursion",
    help="The derivation; halving is the paper's, and both give the same W. [default: recursion]",
)
@click.option("--real-time", is_flag=True, help="The Minkowski form, with i*epsilon in place of epsilon.")
@json_option
def command(
    job_file: str | None,
    level: str | None,
    form: str | None,
    method: str,
    real_time: bool,
    as_json: bool,
    **physics: Any,
) -> None:
    """Print the effective potential W, as a formula or as code.

    With no potential, W is given for a general V. Without a job file, a parameter that has no value
    stays a symbol.

    \b
    Examples:
      mpipath action --level 3
      mpipath action --level 6 --potential anharmonic --param lambda=10 --format c
    """
    from mpipath.api.action import action_request
    from mpipath.problem.job import DEFAULT_LEVEL

    if as_json and form not in (None, "json"):
        raise InputError(f"--json and --format {form} ask for different things: keep one")
    levels: tuple[int, ...] = (DEFAULT_LEVEL,)
    job = None if job_file is None else build_job([job_file], **physics)
    if job is not None:
        levels, physics = job.level or levels, dict.fromkeys(physics) | {"potential": job}
    if level is None and len(levels) > 1:
        raise InputError(f"the job has the levels {', '.join(map(str, levels))}: choose one with --level")
    request = action_request(
        levels[0] if level is None else level, **physics, method=method, real_time=real_time
    )

    form = "json" if as_json else form or "text"
    with doing(f"writing W as {form}"):
        text = _written(request, form)
    click.echo(text)
    if form in CODE and request.parameters:
        click.echo(f"The array p holds, in order: {', '.join(map(str, request.parameters))}.", err=True)
    if job is not None and job.units:
        click.echo(
            f"With hbar = 1, W is in {job.units.energy} and epsilon in its inverse, and each mass is "
            f"{job.units.mass_factor:.12g} times that in {job.units.mass}.",
            err=True,
        )


def _written(request: "ActionRequest", form: str) -> str:
    from mpipath.action.expansion import expand
    from mpipath.action.export import source, typeset
    from mpipath.results.report import strict_json

    if form in CODE:
        return {"python": source.as_python, "c": source.as_c, "fortran": source.as_fortran}[form](request)
    if form == "json":
        return strict_json(typeset.as_dict(expand(request)))
    return (typeset.as_latex if form == "latex" else typeset.as_text)(expand(request))
