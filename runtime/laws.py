"""The distributions that a model may name, and what each asks of its arguments."""

from dataclasses import dataclass

from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node


@dataclass(frozen=True)
class Signature:
    arguments: tuple[str, ...]
    requirement: str = ""


SIGNATURES = {
    "Uniform": Signature(("lo", "hi"), "lo < hi"),
    "Triangular": Signature(("lo", "mode", "hi"), "lo <= mode <= hi and lo < hi"),
    "Normal": Signature(("mean", "sd"), "sd > 0"),
    "LogNormal": Signature(("mu", "sigma"), "sigma > 0"),
    "Exponential": Signature(("rate",), "rate > 0"),
    "Logistic": Signature(("loc", "scale"), "scale > 0"),
    "Gamma": Signature(("shape", "scale"), "shape > 0 and scale > 0"),
    "Poisson": Signature(("mean",), "mean > 0"),
    "Discrete": Signature(("[values]", "[probabilities]")),
    "Empirical": Signature(("key",)),  # as the reader of a model writes it: see samples.py
}


def requirements(law: Node) -> list[Node]:
    """The comparisons that must hold for `law`, a call such as `Normal(mu, sigma)`, to be a distribution."""
    if law.text == "Discrete":
        weights = law.args[1].args
        total = Node("+", weights) if len(weights) > 1 else weights[0]
        zero, one = Node("number", text="0"), Node("number", text="1")
        return [*(Node(">=", (weight, zero)) for weight in weights), Node("==", (total, one))]
    if law.text in ("Any", "Empirical"):
        return []
    signature = SIGNATURES[law.text]
    given = dict(zip(signature.arguments, law.args, strict=True))
    return parse(signature.requirement, law.text).substitute(given).conjuncts()
