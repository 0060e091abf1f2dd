"""The look that all figures share, and saving them. No display and no pyplot state is involved."""

import io
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from textwrap import shorten
from typing import TYPE_CHECKING, Any

from mpipath.errors import ComputationError, InputError
from mpipath.formula.names import spelled
from mpipath.problem.job import Job
from mpipath.results.observables import observable, split_name
from mpipath.results.table import one_line, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette, which readers with any colour vision can tell apart."""

MARKERS = ("o", "s", "D", "^", "P", "h", "X", "p", "*")

WIDTH = 6.0
"""In inches."""
MOST_INSIDE = 4
"""The lines of a legend that fit between the axes."""

_GREEK = {spelled(letter): letter for letter in "αβγδεζηθκλμνξπρστφχψωΓΔΛΩ"}

_FORMATS: dict[str, dict[str, None]] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
"""Each format, and the dates to leave out of it so that the same results give the same file."""

_STYLE: dict[str, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Serif"],
    "font.size": 11,
    "mathtext.fontset": "stix",
    "axes.titlesize": 10,
    "axes.linewidth": 0.7,
    "lines.linewidth": 1.0,
    "lines.markersize": 4.5,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "pdf.fonttype": 42,
    "svg.hashsalt": "mpipath",
}


@contextmanager
def journal_figure(width: float = WIDTH, height: float = 4.4) -> Iterator["Figure"]:
    """A new figure, of a size in inches, to be drawn inside the `with` block, where the style holds.

    Give a user's text to matplotlib with `parse_math=False`, or a dollar sign in it starts a formula.
    """
    with _style():
        from matplotlib.figure import Figure

        figure = Figure(figsize=(width, height), layout="constrained")
        # Without pyplot, a notebook has no other way to show a figure.
        figure._repr_png_ = partial(_picture, figure, "png")  # type: ignore[attr-defined]
        yield figure


def set_title(axes: "Axes", *lines: str) -> None:
    """Write lines above the axes, wrapped, with lambda * q^4 set as λ q⁴.

    They may hold a user's text. Only the digits of a power reach mathtext: any $ is dropped.
    """
    text = "\n".join(wrapped(re.sub(r"[$\\]", "", line), 80, most_lines=3) for line in lines)
    axes.set_title(_typeset(text), loc="left")


def legend_label(text: str) -> str:
    """A user's text, set as a title is. It is wrapped, since its end may be what tells two series apart."""
    return _typeset(wrapped(one_line(re.sub(r"[$\\]", "", text)).lstrip("_"), 50, most_lines=4))


def add_legend(axes: "Axes") -> None:
    """Inside the axes if it is small, and otherwise beside them, in a figure that is widened to hold it.

    A lone curve has no label, and needs no legend.
    """
    lines = [line for label in axes.get_legend_handles_labels()[1] for line in label.splitlines()]
    if not lines:
        return
    if len(lines) <= MOST_INSIDE:
        axes.legend()
        return
    legend = axes.legend(
        loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0, ncols=-(-len(lines) // 20)
    )
    figure = axes.figure.figure
    figure.set_figwidth(WIDTH + legend.get_window_extent().width / figure.dpi)


def _typeset(text: str) -> str:
    text = re.sub(r"[A-Za-z]+", lambda word: _GREEK.get(word[0], word[0]), text)
    text = re.sub(r" \* (?=[^\W\d])", " ", text).replace(" - ", " − ")
    text = re.sub(r"\bcm-1\b", "cm$^{-1}$", re.sub(r"\bangstrom\b", "Å", text))
    return re.sub(r"(?:\^|\*\*)([0-9]+)(?![\w.^]|\*\*)", r"$^{\1}$", text)


def verbatim(text: str) -> str:
    """A user's text, short enough for an axis and with no sign that would start a formula."""
    return shorten(one_line(re.sub(r"[$\\]", "", text)), 60, placeholder=" ...")


def quantity_label(name: str, job: Job) -> str:
    """What an axis calls a row or a curve, with its species."""
    if "(tau)" in name:
        return f"⟨{verbatim(name).replace('(tau)', '(τ)')[1:].removesuffix('>')}⟩"
    quantity, species = split_name(name)
    words = quantity if name.startswith("<") else quantity.replace("_", " ")
    label = observable(name, in_box=bool(job.problem.box)).label or verbatim(words)
    return f"{label} of {verbatim(species)}" if species and quantity != "histogram" else label


def unit_label(quantity: str, unit: str) -> str:
    """The name of an axis with its unit, if there is one: energy (cm⁻¹)."""
    symbols = unit.replace("angstrom", "Å").replace("cm-1", "cm^-1").replace("k_B", "$k_B$")
    raised = re.sub(r"\^\(?([-0-9/]+)\)?", r"$^{\1}$", symbols)
    return f"{quantity} ({raised})" if unit else quantity


def colours(count: int) -> list[str]:
    """The palette or, for more curves than it has, shades in order."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    from matplotlib import colormaps, colors

    return [colors.to_hex(colormaps["viridis"](0.9 * n / (count - 1))) for n in range(count)]


def check_figure_path(path: str | os.PathLike[str]) -> Path:
    """Refuse, before any work is done, a path that no figure can be saved to."""
    target = Path(path)
    if target.suffix[1:].lower() not in _FORMATS:
        raise InputError(f"cannot tell a figure's format from '{target}': end the name in .png, .pdf or .svg")
    if os.path.isdir(target) or not os.path.isdir(target.parent):
        raise InputError(f"cannot write the figure '{target}': give a file name in a folder that exists")
    if not os.access(target if os.path.exists(target) else target.parent, os.W_OK):
        raise InputError(f"cannot write the figure '{target}': no permission; choose another place")
    return target


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Write PNG, PDF or SVG, by the path's ending."""
    target = check_figure_path(path)
    picture = _picture(figure, target.suffix[1:].lower())
    try:
        target.write_bytes(picture)
    except OSError as error:
        raise ComputationError(f"cannot write the figure '{target}': {error.strerror}") from error


def _picture(figure: "Figure", kind: str) -> bytes:
    picture = io.BytesIO()
    with _style():
        figure.savefig(picture, format=kind, dpi=200, metadata=_FORMATS[kind])
    return picture.getvalue()


@contextmanager
def _style() -> Iterator[None]:
    """Our settings over matplotlib's defaults, and none of its notices about a read-only home."""
    logger = logging.getLogger("matplotlib")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        from matplotlib import style

        with style.context(_STYLE, after_reset=True):
            yield
    finally:
        logger.setLevel(level)
