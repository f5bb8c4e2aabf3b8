"""The errors that users see."""

import difflib
import warnings
from collections.abc import Iterable


class ModelError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""

    def __init__(self, place: str, cause: str, remedy: str) -> None:
        super().__init__(place, cause, remedy)
        self.place, self.cause, self.remedy = place, cause, remedy

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}\n{self.remedy}"


class InputWarning(UserWarning):
    """Input that was read in a way that its author should know of."""


def warn(place: str, cause: str, remedy: str) -> None:
    warnings.warn(f"{place}: {cause}. {remedy}", InputWarning, stacklevel=1)  # one origin, so a repeat is shown once


def suggest(word: str, known: Iterable[str], kind: str = "names") -> str:
    """A remedy for an unknown word: the nearest known one, or else the choices."""
    choices = list(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    if not choices:
        return f"There are no {kind} to choose from."
    return f"The {kind} are: {', '.join(choices[:40])}{', ...' if len(choices) > 40 else ''}."


def excerpt(text: str, width: int = 100) -> str:
    """Users' text on one short, printable line."""
    line = "".join(letter if letter.isprintable() else "?" for letter in " ".join(text[: 20 * width].split()))
    return line if len(line) <= width else line[: width - 3] + "..."
