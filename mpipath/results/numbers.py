"""Numbers as text, to the digits that their errors warrant, in a form that can be pasted into a program."""

import math
from decimal import Context, Decimal

MOST_DIGITS = 15
"""The significant digits that a float always holds."""

MISSING = "-"

_WIDE = Context(prec=30, Emax=10**17, Emin=-(10**17), traps=[])


def format_value(value: float | None, error: float | None) -> str:
    """A value and its error in running text: 0.1594370 ± 0.0000049."""
    digits, uncertainty = format_columns(value, error)
    return digits if MISSING in (digits, uncertainty) else f"{digits} ± {uncertainty}"


def format_columns(value: float | None, error: float | None) -> tuple[str, str]:
    """The error to two digits, and the value rounded at the second of them. Both end at the same decimal place."""
    if value is None:
        return MISSING, MISSING
    return _rounded(Decimal(value), None if error is None else Decimal(error))


def format_logarithm(log_value: float, relative_error: float | None) -> tuple[str, str]:
    """As `format_columns`, for exp(log_value), which may be beyond the range of a float."""
    value = _WIDE.exp(Decimal(log_value))
    if not value.is_finite() or not value:
        return f"exp({log_value:.{MOST_DIGITS}g})", MISSING
    error = None if relative_error is None else _WIDE.multiply(value, Decimal(relative_error))
    # The digits that the logarithm spends on the exponent are lost to the mantissa.
    return _rounded(value, error, max(MOST_DIGITS - int(math.log10(1 + abs(log_value))) - 1, 1))


def format_beside(number: float, error: str) -> str:
    """A further error of a value, to the decimal place of the error that is shown, unless it would vanish there."""
    if not number or not math.isfinite(number) or error in (MISSING, "0"):
        return format_rough(number) if number else "0"
    exponent = int(error.partition("e")[2] or 0)
    if Decimal(number).adjusted() - Decimal(error).adjusted() > 4:
        return format_rough(number)
    if not (rounded := _WIDE.quantize(Decimal(number), Decimal(error))):
        return format_rough(number)
    return f"{_WIDE.scaleb(rounded, -exponent):f}" + f"e{exponent:+03d}" * ("e" in error)


def format_count(count: int | None) -> str:
    """A whole number, exactly: 4096, 1e7, 3.68e11, 16777216."""
    if count is None:
        return MISSING
    short = f"{Decimal(count).normalize():e}".replace("e+", "e")
    return short if count >= 100_000 and len(short) < len(str(count)) else str(count)


def format_rough(number: float | None, form: str = ".1e") -> str:
    """A number that has no error of its own, and may be absent."""
    return MISSING if number is None or not math.isfinite(number) else format(number, form)


def _rounded(value: Decimal, error: Decimal | None, most: int = MOST_DIGITS) -> tuple[str, str]:
    if not value.is_finite():
        return MISSING, MISSING
    if error is None or not error.is_finite():
        return _digits(value, min(6, most)), MISSING
    if not error:
        return _digits(value, most), "0"
    error = Decimal(f"{error:.1e}")
    last_place = error.adjusted() - 1
    if value and value.adjusted() - last_place >= most:  # The error is beyond the digits that are shown.
        return _digits(value, most), _scientific(error, 2)
    value = _WIDE.quantize(value, Decimal((0, (1,), last_place))) or Decimal((0, (0,), last_place))
    exponent = max(value.adjusted(), error.adjusted())
    if exponent >= -4 and last_place <= 0 and exponent < 7:
        return f"{value:f}", f"{error:f}"
    shown, shown_error = (f"{_WIDE.scaleb(number, -exponent):f}e{exponent:+03d}" for number in (value, error))
    return shown, shown_error


def _digits(value: Decimal, count: int) -> str:
    """`count` significant digits, with no exponent where that needs few leading and no filler zeros."""
    if not value:
        return "0"
    if -4 <= value.adjusted() < min(count, 7):
        return f"{value:.{count - 1 - value.adjusted()}f}"
    return _scientific(value, count)


def _scientific(value: Decimal, count: int) -> str:
    mantissa, exponent = f"{value:.{count - 1}e}".split("e")
    return f"{mantissa}e{int(exponent):+03d}"
