"""Numbers that turn the arithmetic done on them into LLVM instructions, one lane for each path.

Explicit vectors leave nothing to a compiler's cost model: every function vectorises, on any CPU.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

REAL, SINGLE, WORD = ir.DoubleType(), ir.FloatType(), ir.IntType(64)
INDEX = HALF_WORD = ir.IntType(32)


def _shaped(element: ir.Type, like: ir.Type) -> ir.Type:
    return ir.VectorType(element, like.count) if isinstance(like, ir.VectorType) else element


def _binary(on_reals: str, on_words: str, swap: bool = False) -> Callable[["Lanes", Any], "Lanes"]:
    def method(self: "Lanes", other: Any) -> "Lanes":
        left, right = self.paired(other)[:: -1 if swap else 1]
        if self.element in (REAL, SINGLE):
            # Contraction to fused multiply-adds is the one liberty taken: NaN and infinity keep their meaning.
            return self.made(getattr(self.builder, on_reals)(left, right, flags=("contract",)))
        return self.made(getattr(self.builder, on_words)(left, right))

    return method


def _comparison(symbol: str) -> Callable[["Lanes", Any], "Lanes"]:
    def method(self: "Lanes", other: Any) -> "Lanes":
        compare = self.builder.fcmp_ordered if self.element == REAL else self.builder.icmp_signed
        return self.made(compare(symbol, *self.paired(other)))

    return method


class Lanes:
    """A vector or a scalar of doubles or singles, of words or half words, or of truth values. Scalars broadcast."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value
        vector = isinstance(value.type, ir.VectorType)
        self.width: int = value.type.count if vector else 0
        self.element: ir.Type = value.type.element if vector else value.type

    def made(self, value: ir.Value) -> "Lanes":
        return Lanes(self.builder, value)

    def full(self, number: Any) -> "Lanes":
        """A Python number, or a scalar, in every lane of this shape."""
        if isinstance(number, Lanes):
            return number.spread(self.width)
        if self.element in (REAL, SINGLE):
            scalar = ir.Constant(self.element, float(number))
        else:
            half = 2 ** (31 if self.element == HALF_WORD else 63)
            scalar = ir.Constant(self.element, (number + half) % (2 * half) - half)
        return self.made(ir.Constant(self.value.type, [scalar] * self.width) if self.width else scalar)

    def spread(self, width: int) -> "Lanes":
        if self.width or not width:
            return self
        empty = ir.Constant(ir.VectorType(self.element, width), ir.Undefined)
        first = self.builder.insert_element(empty, self.value, INDEX(0))
        return self.made(self.builder.shuffle_vector(first, empty, ir.VectorType(INDEX, width)(None)))

    def paired(self, other: Any) -> tuple[ir.Value, ir.Value]:
        other = self.full(other)
        return self.spread(other.width).value, other.value

    __add__ = __radd__ = _binary("fadd", "add")
    __mul__ = __rmul__ = _binary("fmul", "mul")
    __sub__, __rsub__ = _binary("fsub", "sub"), _binary("fsub", "sub", swap=True)
    __truediv__, __rtruediv__ = _binary("fdiv", ""), _binary("fdiv", "", swap=True)
    __and__, __or__, __xor__ = _binary("", "and_"), _binary("", "or_"), _binary("", "xor")
    __lshift__, __rshift__ = _binary("", "shl"), _binary("", "lshr")
    __lt__, __gt__, equals = _comparison("<"), _comparison(">"), _comparison("==")

    def __neg__(self) -> "Lanes":
        return self.made(self.builder.fneg(self.value))

    def __abs__(self) -> "Lanes":
        return self.intrinsic("fabs")

    def intrinsic(self, name: str, *others: Any) -> "Lanes":
        """One of LLVM's functions of real numbers, such as sqrt."""
        arguments = [self.value, *(self.full(other).value for other in others)]
        full_name = f"llvm.{name}.{f'v{self.width}' if self.width else ''}{self.element.intrinsic_name}"
        module = self.builder.module
        signature = ir.FunctionType(self.value.type, [self.value.type] * len(arguments))
        function = module.globals.get(full_name) or ir.Function(module, signature, full_name)
        return self.made(self.builder.call(function, arguments))

    def where(self, condition: "Lanes", other: Any) -> "Lanes":
        """This where the condition holds, and `other` elsewhere."""
        return self.made(self.builder.select(condition.value, *self.paired(other)))

    def at_least(self, bound: Any) -> "Lanes":
        """The larger of the two; a NaN stays."""
        return self.full(bound).where(self < bound, self)

    def at_most(self, bound: Any) -> "Lanes":
        return self.full(bound).where(self > bound, self)

    def bits(self) -> "Lanes":
        element = HALF_WORD if self.element == SINGLE else WORD
        return self.made(self.builder.bitcast(self.value, _shaped(element, self.value.type)))

    def halves(self) -> "Lanes":
        """Each word as two half words, in their order in memory."""
        return self.made(self.builder.bitcast(self.value, ir.VectorType(HALF_WORD, 2 * self.width)))

    def as_real(self) -> "Lanes":
        element = SINGLE if self.element == HALF_WORD else REAL
        return self.made(self.builder.bitcast(self.value, _shaped(element, self.value.type)))

    def converted(self, element: ir.Type) -> "Lanes":
        """The same numbers as doubles or as singles."""
        builder = self.builder
        resize = builder.fptrunc if element == SINGLE else builder.fpext
        convert = builder.sitofp if self.element in (WORD, HALF_WORD) else resize
        return self.made(convert(self.value, _shaped(element, self.value.type)))

    def whole(self) -> "Lanes":
        """Real numbers as words, with their fractions dropped. They must fit."""
        return self.made(self.builder.fptosi(self.value, _shaped(WORD, self.value.type)))

    def packed(self) -> "Lanes":
        """Truth values as the bits of one word."""
        return self.made(self.builder.zext(self.builder.bitcast(self.value, ir.IntType(self.width)), WORD))

    def bytes(self) -> "Lanes":
        """A word's eight bytes, each as a word, in their order in memory."""
        narrow = self.builder.bitcast(self.value, ir.VectorType(ir.IntType(8), 8))
        return self.made(self.builder.zext(narrow, ir.VectorType(WORD, 8)))

    def ones(self) -> "Lanes":
        """The number of bits that are set in a word."""
        return self.made(self.builder.ctpop(self.value))

    def pick(self, lanes: range | list[int], other: "Lanes | None" = None) -> "Lanes":
        """The given lanes of this vector followed by `other`."""
        order = ir.Constant(ir.VectorType(INDEX, len(lanes)), list(lanes))
        return self.made(self.builder.shuffle_vector(self.value, (other or self).value, order))

    def lane(self, index: int) -> "Lanes":
        return self.made(self.builder.extract_element(self.value, INDEX(index)))

    def reduce(self, combine: Callable[["Lanes", "Lanes"], "Lanes"]) -> "Lanes":
        """Fold the lanes in halves, down to a scalar."""
        if self.width == 1:
            return self.lane(0)
        half = self.width // 2
        return combine(self.pick(range(half)), self.pick(range(half, self.width))).reduce(combine)

    def any(self) -> "Lanes":
        """Whether any lane is true."""
        mask = self.builder.bitcast(self.value, ir.IntType(self.width))
        return self.made(self.builder.icmp_unsigned("!=", mask, mask.type(0)))

    def patched(self, rare: "Lanes", remedy: Callable[[], "Lanes"]) -> "Lanes":
        """This, with `remedy` in the rare lanes. The remedy is only run when there is such a lane."""
        builder = self.builder
        usual = builder.block
        with builder.if_then(rare.any().value, likely=False):
            replaced, unusual = remedy().where(rare, self), builder.block
        merged = builder.phi(self.value.type)
        merged.add_incoming(self.value, usual)
        merged.add_incoming(replaced.value, unusual)
        return self.made(merged)
