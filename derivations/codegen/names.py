"""Python identifiers for users' names, which may be keywords, or Greek, or clash with generated code."""

import builtins
import keyword
import re
import unicodedata

from closedform.derivations.calculus.samples import SAMPLE_FUNCTIONS
from closedform.derivations.calculus.specials import SPECIALS

_SAMPLE_HELPERS = {function.spelling for function in SAMPLE_FUNCTIONS}
HELPERS = (
    *("exp", "log", "sqrt", "floor", "pi", "inf", "nan", "real", "where", "power", "mpf", "integral", "poisson_sum"),
    "power_tail",
    *(special.spelling for special in SPECIALS),
    *sorted(_SAMPLE_HELPERS),
)
_ARGUMENTS = ("given", "point", "prices", "gradient", "hessian", "slack", "jacobian", "piece", "regime", "free", "out")
# Generated locals begin with an underscore, and these with a word. Neither is left to a user's name.
_RESERVED = {*HELPERS, *_ARGUMENTS, *keyword.kwlist, *dir(builtins), "Any", "Vector", "l", "I", "O"}
_FUNCTION_PREFIXES = ("concave_", "derivatives_", "closed_form_", "newton_", "response_", "equilibrium_")


def helper_imports(used: set[str], library: str) -> list[str]:
    """The lines that import the helpers among the `used` names, for one dialect."""
    samples = "precise_samples" if library == "precise" else "samples"
    lines = []
    apart = {samples: used & _SAMPLE_HELPERS, "remainders": used & {"power_tail"}}
    modules = {library: used.intersection(HELPERS).difference(*apart.values())} | apart
    for module, names in sorted(modules.items()):
        if names:
            lines += [f"from closedform.runtime.special.{module} import (", *(f"    {n}," for n in sorted(names)), ")"]
    return lines


def _ascii(letter: str) -> str:
    if letter.isascii():
        return letter if letter.isalnum() else "_"
    words = unicodedata.name(letter, "").split(" WITH ")[0].split() or ["u"]
    word = re.sub(r"\W", "", words[-1])
    return word.capitalize() if letter.isupper() else word.lower()


class Names:
    def __init__(self) -> None:
        self._given: dict[str, str] = {}

    def of(self, name: str) -> str:
        if name not in self._given:
            identifier = "".join(map(_ascii, name))
            if not identifier[0].isalpha() or identifier.startswith(_FUNCTION_PREFIXES):
                identifier = "v" + identifier
            while identifier in _RESERVED or identifier in self._given.values():
                identifier += "_"
            self._given[name] = identifier
        return self._given[name]
