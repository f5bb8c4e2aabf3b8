"""Read a model file of either kind."""

from collections.abc import Mapping, Sequence

from closedform.derivations.language.claims import Claim
from closedform.derivations.language.reader import read_claims
from closedform.derivations.language.structured_claims import WrittenClaim, read_structured_claims
from closedform.runtime.files import parse_toml
from closedform.runtime.primitives import Primitives
from closedform.runtime.structured.model import StructuredModel


def read_any(
    text: str, file: str, assume: Sequence[str] = (), claim: str | None = None
) -> tuple[Primitives | StructuredModel, Mapping[str, Claim | WrittenClaim]]:
    """A `claim` takes the place of the file's own."""
    return (read_structured_claims if "structure" in parse_toml(text, file) else read_claims)(text, file, assume, claim)
