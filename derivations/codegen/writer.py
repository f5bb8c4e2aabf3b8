"""Write the body of one generated function, with common subexpressions computed once."""

from collections.abc import Iterator, Sequence
from itertools import count

import sympy as sp

from closedform.derivations.calculus.cases import Condition, Expr, Facts, QuadraticRoot, Seam, in_order, rewrite
from closedform.derivations.calculus.tails import Accumulation, written_out
from closedform.derivations.calculus.tidy import short
from closedform.derivations.codegen.names import Names
from closedform.derivations.codegen.printers import Dialect


def _without_cancellation(root: QuadraticRoot) -> Expr:
    """Of the two equal formulas for a root, the one that adds terms of like sign."""
    a, b, c, sign = root.args
    radical = sign * sp.sqrt(short(b**2 - 4 * a * c))
    return Seam(-sign * b, (radical - b) / (2 * a), -2 * c / (b + radical))


def computable(expr: Expr) -> Expr:
    """`expr` in terms of arithmetic, cases and the special functions alone."""
    return rewrite(written_out(expr), QuadraticRoot, _without_cancellation)


def indented(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" if line else line for line in lines]


class Writer:
    """Collects lines. `inputs` gives the code that fetches each symbol, such as `given[3]`."""

    def __init__(
        self, dialect: Dialect, names: Names, inputs: dict[Expr, str], numbers: Iterator[int] | None = None
    ) -> None:
        self.dialect, self.names, self.inputs = dialect, names, dict(inputs)
        self.lines: list[str] = []
        self._numbers = numbers or count()

    def fetch(self, symbols: set[Expr]) -> None:
        for symbol in [symbol for symbol in self.inputs if symbol in symbols]:
            self.lines.append(f"{self.names.of(symbol.name)} = {self.inputs.pop(symbol)}")

    def reduce(self, exprs: Sequence[Expr]) -> list[Expr]:
        """Write the shared steps of `exprs`, and return what is left of each, in Python's names."""
        everything = computable(sp.Tuple(*exprs))
        self.fetch(everything.free_symbols)
        symbols = in_order(everything.atoms(sp.Symbol))
        return self._shared(everything.xreplace({symbol: sp.Symbol(self.names.of(symbol.name)) for symbol in symbols}))

    def code(self, exprs: Sequence[Expr]) -> list[str]:
        return [self.text(expr) for expr in self.reduce(exprs)]

    def text(self, reduced: Expr) -> str:
        return self.dialect.printer._print(self.dialect.printer.prepare(reduced))

    def assign(self, targets: dict[str, Expr], conditions: Facts = ()) -> str:
        """Write the assignments, and return the code of a test that all `conditions` hold."""
        reduced = self.reduce([*targets.values(), *(condition.expr for condition in conditions)])
        self.lines += [f"{target} = {self.text(expr)}" for target, expr in zip(targets, reduced, strict=False)]
        printer = self.dialect.printer
        margins = zip(reduced[len(targets) :], conditions, strict=True)
        tests = [printer.test(Condition(printer.prepare(expr), condition.relation)) for expr, condition in margins]
        return " & ".join(f"({test})" for test in tests) if len(tests) > 1 else "".join(tests) or "True"

    def _temporaries(self) -> Iterator[Expr]:
        return (sp.Symbol(f"_t{number}") for number in self._numbers)

    def _shared(self, exprs: Expr) -> list[Expr]:
        steps, reduced = sp.cse(list(self._without_integrals(exprs)), self._temporaries(), order="canonical")
        self.lines += [f"{name} = {self.text(step)}" for name, step in steps]
        return list(reduced)

    def _without_integrals(self, exprs: Expr) -> Expr:
        """Integrals over one range share one integrand, so that they share its steps too."""
        groups: dict[tuple[Expr, ...], list[Expr]] = {}
        walk = sp.preorder_traversal(exprs)
        for node in walk:
            if isinstance(node, Accumulation):
                walk.skip()
                members = groups.setdefault((node.spelling, *node.args[1:]), [])
                members += [] if node in members else [node]
        results: dict[Expr, Expr] = {}
        for (function, variable, *limits), members in groups.items():
            ends = ", ".join(self.text(end) for end in self._shared(sp.Tuple(*limits)))
            inner = Writer(self.dialect, self.names, {}, self._numbers)
            bodies = [inner.text(body) for body in inner._shared(sp.Tuple(*(member.args[0] for member in members)))]
            integrand = f"_integrand{next(self._numbers)}"
            totals = [next(self._temporaries()) for _ in members]
            self.lines += [
                f"def {integrand}({variable}: Any) -> Any:",
                *indented([*inner.lines, f"return [{', '.join(bodies)}]"]),
            ]
            self.lines.append(f"[{', '.join(map(str, totals))}] = {function}({integrand}, {ends})")
            results |= dict(zip(members, totals, strict=True))
        return exprs.xreplace(results)
