"""One Pyomo expression in mathematical notation, as plain text or as LaTeX."""

import unicodedata
from collections.abc import Callable
from enum import IntEnum
from typing import Any, ClassVar

from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import NumericConstant

from fillopt.models.functions.symbolic import untagged
from fillopt.reports.formats import printable


class Precedence(IntEnum):
    """An operand is put in brackets if its own operator binds less tightly than is needed."""

    SUM = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


Written = tuple[str, Precedence]


def _is_times_zero(node: Any) -> bool:
    """As the terms of the price tiers that have no surcharge are."""
    factor = node.args[0] if isinstance(node, nodes.ProductExpression) else None
    return type(factor) in nodes.native_numeric_types and factor == 0


class PlainText:
    """``name_of`` gives a component's symbol, or None to write a named expression out in full."""

    MINUS, TIMES, BRACKETS = "−", "·", "({})"
    FUNCTIONS: ClassVar = {
        "normal_cdf": "Φ({})",
        "abs": "|{}|",
        "ceil": "⌈{}⌉",
        "floor": "⌊{}⌋",
        "Expr_if": "(if {} then {} else {})",
    }

    def __init__(self, name_of: Callable[[Any], str | None]) -> None:
        self._name_of = name_of

    def words(self, text: str) -> str:
        return printable(text)

    def symbol(self, name: str) -> str:
        return printable(name)

    def number(self, value: float) -> Written:
        text = f"{value:.12g}"
        return (self.MINUS + text[1:], Precedence.SUM) if value < 0 else (text, Precedence.ATOM)

    def fraction(self, top: Any, bottom: Any) -> Written:
        over, under = self.operand(top, Precedence.PRODUCT), self.operand(bottom, Precedence.POWER)
        return f"{over}/{under}", Precedence.PRODUCT

    def power(self, base: Any, exponent: Any) -> Written:
        sides = (self.operand(side, Precedence.ATOM) for side in (base, exponent))
        return "^".join(sides), Precedence.POWER

    def relation(self, sides: list[Any], signs: list[str]) -> str:
        """Such as a ≤ b < c."""
        first, *others = map(self.write, sides)
        pairs = zip(map(self.symbol, signs), others, strict=True)
        return first + "".join(f" {sign} {side}" for sign, side in pairs)

    def write(self, node: Any) -> str:
        return self._written(node)[0]

    def write_in_rows(self, node: Any) -> str:
        """For an objective, which is too long for a printed page but not for a screen."""
        return self.write(node)

    def operand(self, node: Any, needed: Precedence) -> str:
        text, precedence = self._written(node)
        return text if precedence >= needed else self.BRACKETS.format(text)

    def _written(self, node: Any) -> Written:
        if type(node) in nodes.native_numeric_types:
            return self.number(node)
        if hasattr(node, "parent_component"):
            name = self._name_of(node)
            return (self.symbol(name), Precedence.ATOM) if name else self._written(node.expr)
        if isinstance(node, NumericConstant):
            return self.number(node.value)
        if not hasattr(node, "args"):  # a unit, or an external function's argument
            return self.words(str(node)), Precedence.ATOM
        if marked := untagged(node):
            name, args = marked
            return self._written(args[0]) if name == "nonnegative" else self._call(name, args)
        return self._operation(node)

    def _operation(self, node: Any) -> Written:
        args = list(node.args)
        if isinstance(node, nodes.SumExpression | nodes.NPV_SumExpression):
            return self._sum(args)
        if isinstance(node, nodes.NegationExpression):
            return self._negative(args[0])
        if isinstance(node, nodes.ProductExpression):
            return self._product(*args)
        if isinstance(node, nodes.DivisionExpression):
            return self.fraction(*args)
        if isinstance(node, nodes.PowExpression):
            return self.power(*args)
        if isinstance(node, nodes.EqualityExpression):
            return self.relation(args, ["="]), Precedence.SUM
        if isinstance(node, nodes.InequalityExpression | nodes.RangedExpression):
            strict = node.strict if isinstance(node.strict, tuple) else [node.strict]
            return self.relation(args, ["<" if one else "≤" for one in strict]), Precedence.SUM
        return self._call(node.getname(), args)

    def _sum(self, terms: list[Any]) -> Written:
        first, *others = [self.write(term) for term in terms if not _is_times_zero(term)] or ["0"]
        signed = (
            f" {self.MINUS} {text[1:]}" if text.startswith(self.MINUS) else f" + {text}"
            for text in others
        )
        return first + "".join(signed), Precedence.SUM

    def _negative(self, node: Any) -> Written:
        return self.MINUS + self.operand(node, Precedence.PRODUCT), Precedence.SUM

    def _product(self, left: Any, right: Any) -> Written:
        """Pyomo holds −2x as (−2)·x, and q/r as (1/r)·q."""
        if isinstance(left, nodes.DivisionExpression) and str(left.args[0]) == "1":
            return self.fraction(right, left.args[1])
        if type(left) in nodes.native_numeric_types and left < 0:
            return self._negative(right if left == -1 else nodes.ProductExpression((-left, right)))
        factors = (self.operand(side, Precedence.PRODUCT) for side in (left, right))
        return self.TIMES.join(factors), Precedence.PRODUCT

    def _call(self, name: str, args: list[Any]) -> Written:
        texts = [self.write(arg) for arg in args]
        if name in self.FUNCTIONS:
            return self.FUNCTIONS[name].format(*texts), Precedence.ATOM
        return self.words(name) + self.BRACKETS.format(", ".join(texts)), Precedence.ATOM


class Latex(PlainText):
    """For amsmath, and for a notebook. A name is escaped, so that it stays text."""

    MINUS, TIMES, BRACKETS = "-", r" \cdot ", r"\left({}\right)"
    FUNCTIONS: ClassVar = {
        "normal_cdf": r"\Phi\left({}\right)",
        "abs": r"\left|{}\right|",
        "ceil": r"\left\lceil {}\right\rceil",
        "floor": r"\left\lfloor {}\right\rfloor",
        "sqrt": r"\sqrt{{{}}}",
        "Expr_if": r"\left(\text{{if }} {} \text{{ then }} {} \text{{ else }} {}\right)",
    }
    _LETTERS: ClassVar = {
        "\\": r"\backslash ", "~": r"{\sim}", "^": r"{\wedge}", "-": r"\text{-}", "'": r"\text{'}",
        "≤": r"\le ", "≥": r"\ge ", "λ": r"\lambda ",
    } | {mark: f"\\{mark}" for mark in "&%$#_{} "}  # fmt: skip

    def words(self, text: str) -> str:
        return rf"\mathrm{{{''.join(map(self._letter, ' '.join(printable(text).split())))}}}"

    def symbol(self, name: str) -> str:
        is_a_letter = len(name.removesuffix("₁")) == 1
        return "".join(map(self._letter, name)).strip() if is_a_letter else self.words(name)

    def write_in_rows(self, node: Any) -> str:
        if not isinstance(node, nodes.SumExpression):
            return self.write(node)
        terms = list(node.args)
        first, *rest = (self._sum(terms[k : k + 3])[0] for k in range(0, len(terms), 3))
        signed = (row if row.startswith(self.MINUS) else f"+ {row}" for row in rest)
        return " \\\\\n& \\qquad {}".join([first, *signed])

    def _letter(self, letter: str) -> str:
        if letter in self._LETTERS or letter.isascii():
            return self._LETTERS.get(letter, letter)
        if "α" <= letter <= "ω" and letter not in "ος":
            return f"\\{unicodedata.name(letter).split()[-1].lower()} "
        if letter in "ΓΔΘΛΞΠΣΥΦΨΩ":  # the other capitals look Latin, and LaTeX has no name for them
            return self._letter(letter.lower()).title()
        if "₀" <= letter <= "₉":
            return f"{{}}_{unicodedata.digit(letter)}"
        return rf"\text{{{letter}}}"

    def number(self, value: float) -> Written:
        text, precedence = super().number(value)
        digits, _, exponent = text.partition("e")
        if not exponent:
            return text, precedence
        return rf"{digits} \cdot 10^{{{int(exponent)}}}", min(precedence, Precedence.PRODUCT)

    def fraction(self, top: Any, bottom: Any) -> Written:
        return rf"\frac{{{self.write(top)}}}{{{self.write(bottom)}}}", Precedence.POWER

    def power(self, base: Any, exponent: Any) -> Written:
        raised = self.operand(base, Precedence.ATOM)
        return f"{{{raised}}}^{{{self.write(exponent)}}}", Precedence.POWER
