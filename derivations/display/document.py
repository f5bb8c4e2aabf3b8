"""A short document of headings, sentences and formulas, and its two renderings."""

import re
import textwrap
import unicodedata
from dataclasses import dataclass

import sympy as sp
from sympy.printing.latex import LatexPrinter, greek_letters_set

from closedform.derivations.calculus.cases import Case, Condition, Expr, QuadraticRoot, rewrite
from closedform.derivations.calculus.notation import PositiveFirst, Printer, condition_text, oriented
from closedform.derivations.calculus.samples import SampleSum
from closedform.derivations.calculus.tails import PoissonSum, Quadrature
from closedform.runtime.errors import excerpt


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1


@dataclass(frozen=True)
class Sentence:
    text: str


@dataclass(frozen=True)
class Formula:
    """Expressions joined by relations, such as `(q, "=", b/2)`, after a word or two."""

    parts: tuple[Expr | str, ...]
    lead: str = ""
    tail: str = ""


Block = Heading | Sentence | Formula


class Named(sp.Function):
    """`Named(letter, subscript, argument)`: a function such as F_D(q)."""

    nargs = 3
    is_number = False


class Slope(sp.Function):
    """`Slope(of, in)`: a derivative that is only named."""

    nargs = 2


def radicand(root: QuadraticRoot) -> Expr:
    """Of a square root, with each minus sign taken into a factor that starts with one."""

    def turned(product: Expr) -> Expr:
        number, factors = product.as_coeff_mul()
        sums = [part for part in factors if part.is_Add and all(t.could_extract_minus_sign() for t in part.args)]
        return sp.Mul(-number, -sums[0], *(part for part in factors if part != sums[0])) if sums else product

    return rewrite(-root.args[2], sp.Mul, turned)


class _TextPrinter(Printer):
    def _print_Named(self, expr: Expr) -> str:
        letter, variable, argument = expr.args
        name = f"F_{variable}^-1" if letter.name == "Q" else f"{letter}_{variable}"
        return f"{name}({self._print(argument)})"

    def _print_Slope(self, expr: Expr) -> str:
        return f"d({self._print(expr.args[0])})/d({self._print(expr.args[1])})"

    def _print_Function(self, expr: Expr) -> str:
        if isinstance(expr, QuadraticRoot):
            return f"sqrt({self._print(radicand(expr))})"
        if isinstance(expr, Case):
            return f"if({condition_text(Condition(expr.switch), printer=self)}, {self.stringify(expr.args[1:], ', ')})"
        return super()._print_Function(expr)


def printed_length(part: Expr | str) -> int:
    return len(part if isinstance(part, str) else _TextPrinter().doprint(part))


def as_text(blocks: list[Block], width: int = 110) -> str:
    printer, indent = _TextPrinter(), ""
    lines: list[str] = []
    for block in blocks:
        if isinstance(block, Heading):
            indent = "  " * block.level
            lines += ["", indent[2:] + excerpt(block.text, 400)]
            continue
        if isinstance(block, Sentence):
            line = excerpt(block.text, 2000)
        else:
            parts = (part if isinstance(part, str) else printer.doprint(part) for part in block.parts)
            line = " ".join(filter(None, [block.lead, *parts, block.tail])).replace(" , ", ", ")
        hanging = indent + ("" if isinstance(block, Sentence) else "    ")
        lines += textwrap.wrap(
            line,
            width,
            initial_indent=indent,
            subsequent_indent=hanging,
            break_long_words=False,
            break_on_hyphens=False,
        )
    return "\n".join(lines).strip("\n") + "\n"


_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
}
_ESCAPES |= {letter: "\\" + letter for letter in "#$%&_{}"}
_RELATIONS = {">=": r"\ge", "<=": r"\le", "==": "=", "~": r"\sim", ",": r",\quad", "and": r"\ \text{and}\ "}


def _greek(letter: str) -> str | None:
    name = unicodedata.name(letter, "").lower().replace("lamda", "lambda").split()
    if name[:1] != ["greek"] or name[-1] not in greek_letters_set:
        return None
    return sp.latex(sp.Symbol(name[-1].capitalize() if letter.isupper() else name[-1]))


def escaped(text: str) -> str:
    """Users' text as LaTeX text, in characters that every engine accepts."""

    def spelled(letter: str) -> str:
        if letter.isascii() or "\xc0" <= letter <= "\xff":
            return _ESCAPES.get(letter, letter)
        return f"${greek}$" if (greek := _greek(letter)) else f"(U+{ord(letter):04X})"

    return "".join(map(spelled, excerpt(text, 2000)))


class _MathPrinter(PositiveFirst, LatexPrinter):
    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        if symbol.name.endswith("'"):
            return f"{{{self._print_Symbol(sp.Symbol(symbol.name[:-1]))}}}'"
        stem, subscript = re.fullmatch(r"(.[^\d_]*)_?(.*)", symbol.name).groups()  # type: ignore[union-attr]
        if stem in greek_letters_set or (len(stem) == 1 and stem.isascii() and stem.isalpha()):
            head = sp.latex(sp.Symbol(stem))
        else:
            head = (len(stem) == 1 and _greek(stem)) or rf"\textit{{{escaped(stem)}}}"
        if symbol.name.endswith("_"):
            return rf"\textit{{{escaped(symbol.name)}}}"
        return rf"{{{head}}}_{{\text{{{escaped(subscript)}}}}}" if subscript else head

    def _print_Function(self, expr: Expr, exp: str | None = None) -> str:
        body = self._function(expr)
        return body if exp is None else rf"\left({body}\right)^{{{exp}}}"

    _print_Uniform = _print_Gamma = _print_Function

    def _function(self, expr: Expr) -> str:
        args = [self._print(arg) for arg in expr.args]
        if isinstance(expr, Named):
            letter = "F^{-1}" if expr.args[0].name == "Q" else expr.args[0].name
            return rf"{letter}_{{{args[1]}}}\!\left({args[2]}\right)"
        if isinstance(expr, QuadraticRoot):
            return rf"\sqrt{{{self._print(radicand(expr))}}}"
        if isinstance(expr, Slope):
            return rf"\frac{{d\,{args[0]}}}{{d\,{args[1]}}}"
        if isinstance(expr, Case):
            left, relation, right = oriented(Condition(expr.switch))
            test = f"{self._print(left)} {_RELATIONS[relation]} {self._print(right)}"
            return rf"\begin{{cases}} {args[1]} & \text{{if }} {test} \\ {args[2]} & \text{{otherwise}} \end{{cases}}"
        if isinstance(expr, Quadrature):
            return rf"\int_{{{args[2]}}}^{{{args[3]}}} \left({args[0]}\right) d{args[1]}"
        if isinstance(expr, SampleSum):
            body, x, lo, hi, key = args
            law = rf"{x} \sim \mathrm{{Empirical}}({key})"
            return rf"\operatorname{{E}}_{{{law}}}\!\left[{body};\ {lo} < \operatorname{{rank}}({x}) \le {hi}\right]"
        if isinstance(expr, PoissonSum):
            body, n, lo, hi, mean = args
            law = rf"{n} \sim \mathrm{{Poisson}}({mean})"
            return rf"\operatorname{{E}}_{{{law}}}\!\left[{body};\ {lo} < {n} \le {hi}\right]"
        name = escaped(getattr(expr, "spelling", type(expr).__name__))
        return rf"\operatorname{{{name}}}\!\left({', '.join(args)}\right)"


_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1.2ex}
\begin{document}
\raggedright
"""


def as_latex(blocks: list[Block]) -> str:
    """A whole document. Formulas are set in line, where TeX breaks long ones by itself."""
    printer, lines = _MathPrinter(), []
    for block in blocks:
        if isinstance(block, Heading):
            command = ("section", "subsection", "subsubsection")[min(block.level, 3) - 1]
            lines.append(rf"\{command}*{{{escaped(block.text)}}}")
        elif isinstance(block, Sentence):
            lines.append(escaped(block.text))
        else:
            parts = (
                _RELATIONS.get(part, part) if isinstance(part, str) else printer.doprint(part) for part in block.parts
            )
            lines.append(rf"{escaped(block.lead)} $\displaystyle {' '.join(parts)}$ {escaped(block.tail)}".strip())
    return _PREAMBLE + "\n\n".join(lines) + "\n\\end{document}\n"
