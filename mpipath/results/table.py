"""Tables of cells that are text already, laid out for a terminal or a notebook."""

from collections.abc import Sequence
from html import escape
from textwrap import fill


def render(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Columns two spaces apart with no borders, so that a cell can be copied and a line split."""
    lines = [[one_line(str(cell)) for cell in line] for line in (headers, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def render_html(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """The same table in HTML. Every cell is escaped."""

    def line(tag: str, cells: Sequence[object]) -> str:
        inner = "".join(f'<{tag} style="text-align:left">{escape(str(cell))}</{tag}>' for cell in cells)
        return f"<tr>{inner}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', headers)}</thead><tbody>{body}</tbody></table>"


def wrapped(text: str, width: int, indent: str = "", most_lines: int | None = None) -> str:
    """Lines that break after a semicolon where they can, so that a number keeps its name and its unit."""
    glue = "\N{NO-BREAK SPACE}"
    parts = [
        part.replace(" ", glue) if len(part) < width / 2 else part for part in one_line(text).split("; ")
    ]
    return fill(
        "; ".join(parts), width, subsequent_indent=indent, max_lines=most_lines, break_on_hyphens=False
    ).replace(glue, " ")


def one_line(text: str) -> str:
    """Text from a user or a file, without the line breaks and control codes that a terminal would obey."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
