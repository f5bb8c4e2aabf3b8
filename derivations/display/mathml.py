"""Formulas as MathML, which a browser typesets without a script or a download."""

import html
import re
from typing import Any
from xml.dom.minidom import Document

import sympy as sp
from sympy.printing.mathml import MathMLPresentationPrinter
from sympy.printing.pretty.pretty_symbology import greek_unicode

from closedform.derivations.calculus.cases import Case, Condition, Expr, QuadraticRoot
from closedform.derivations.calculus.notation import PositiveFirst, oriented
from closedform.derivations.calculus.tails import Quadrature
from closedform.derivations.display.document import Formula, Named, Slope, radicand

_RELATIONS = {">=": "≥", "<=": "≤", "==": "=", "!=": "≠", "~": "∼"}
_TOUCHES = {
    "<math>": '<math displaystyle="true">',
    "<mo>\u2062</mo>": '<mspace width="0.17em"></mspace>',  # it keeps the long names of a product apart
    "<mo>-</mo>": "<mo>−</mo>",
    **{f"<mo>{bracket}</mo>": f'<mo lspace="0" rspace="0">{bracket}</mo>' for bracket in "()"},
    '<mo form="infix">,</mo>': '<mo rspace="0.8em">,</mo>',
}
Element = Any


class _Printer(PositiveFirst, MathMLPresentationPrinter):
    def __init__(self) -> None:
        super().__init__({"order": None})
        # SymPy writes text raw, for the sake of its entities. Here they are resolved, and all text is escaped.
        self.dom.createTextNode = lambda text: Document().createTextNode(html.unescape(text))

    def node(self, tag: str, *children: Any) -> Element:
        element = self.dom.createElement(tag)
        for child in children:
            made = self.dom.createTextNode(child) if isinstance(child, str) else child
            element.appendChild(self._print(made) if isinstance(made, sp.Basic) else made)
        return element

    def _print(self, expr: Any, **options: Any) -> Element:
        is_ours = isinstance(expr, sp.Function) and not isinstance(expr, sp.exp | sp.log)
        return self._function(expr) if is_ours else super()._print(expr, **options)

    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> Element:
        stem, subscript = re.fullmatch(r"(.[^\d_]*)_?(.*)", symbol.name).groups()  # type: ignore[union-attr]
        if len(stem) > 2 and stem not in greek_unicode and "_" in symbol.name or symbol.name.endswith(("_", "'")):
            return self.node("mi", symbol.name)
        head = self.node("mi", greek_unicode.get(stem, stem))
        return self.node("msub", head, self.node("mtext", subscript)) if subscript else head

    def _applied(self, head: Element, *args: Expr) -> Element:
        listed = [part for arg in args for part in (self.node("mo", ","), arg)][1:]
        return self.node("mrow", head, self.node("mrow", self.node("mo", "("), *listed, self.node("mo", ")")))

    def _function(self, expr: Expr) -> Element:
        node, args = self.node, expr.args
        if isinstance(expr, Named):
            inverse = node("msubsup", node("mi", "F"), args[1], node("mn", "−1"))
            return self._applied(inverse if args[0].name == "Q" else node("msub", *args[:2]), args[2])
        if isinstance(expr, QuadraticRoot):
            return node("msqrt", radicand(expr))
        if isinstance(expr, Slope):
            return node("mfrac", *(node("mrow", node("mi", "d"), node("mtext", "\u2009"), arg) for arg in args))
        if isinstance(expr, Case):
            left, relation, right = oriented(Condition(expr.switch))
            test = node("mrow", node("mtext", "if\xa0"), left, node("mo", _RELATIONS.get(relation, relation)), right)
            rows = ((args[1], test), (args[2], node("mtext", "otherwise")))
            table = node("mtable", *(node("mtr", *(node("mtd", cell) for cell in row)) for row in rows))
            return node("mrow", node("mo", "{"), table)
        if isinstance(expr, Quadrature):
            sign = node("msubsup", node("mo", "∫"), *args[2:])
            return node("mrow", self._applied(sign, args[0]), node("mi", "d"), args[1])
        return self._applied(node("mi", getattr(expr, "spelling", type(expr).__name__)), *args)


def as_mathml(formula: Formula) -> list[str]:
    """One element for each term. A browser never breaks a line inside one, but it does between them."""
    printer, groups, before = _Printer(), [], list[Element]()
    for part in formula.parts:
        if isinstance(part, str):
            word = _RELATIONS.get(part, part)
            before.append(printer.node("mtext", f"\xa0{word}\xa0") if word[0].isalpha() else _operator(printer, word))
            continue
        for index, term in enumerate(printer._as_ordered_terms(part) if part.is_Add else [part]):
            if index:
                is_negative = term.could_extract_minus_sign()
                before, term = [_operator(printer, "−" if is_negative else "+")], -term if is_negative else term
            groups.append([*before, printer.parenthesize(term, 40) if term.is_Add else term])
            before = []
    groups += [before] if before else []
    return [_touched_up(printer.node("math", *group).toxml()) for group in groups]


def _touched_up(markup: str) -> str:
    for old, new in _TOUCHES.items():
        markup = markup.replace(old, new)
    return markup


def _operator(printer: _Printer, sign: str) -> Element:
    element = printer.node("mo", sign)
    element.setAttribute("form", "infix")
    return element
