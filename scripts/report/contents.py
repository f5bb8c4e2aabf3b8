"""Run each command that a report draws on."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from closedform.derivations.display.derivation import derivation_blocks
from closedform.derivations.display.document import Block
from closedform.derivations.proof.requests import check_claims, sign_table
from closedform.derivations.proof.verdicts import Signs, Verdict
from closedform.derivations.source import Source
from closedform.runtime import Model
from closedform.runtime.audits.audit import Audit, audit
from closedform.runtime.derived import Derived
from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.landscape import Landscape, Patch
from closedform.runtime.published.comparison import Reproduction, compare
from closedform.runtime.published.reader import read_publication
from closedform.runtime.results import Result
from closedform.runtime.structured.derived import Structured
from closedform.runtime.studies.grid import Axis
from closedform.scripts.reproduce import published_file

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Request:
    settings: Mapping[str, Any]
    ranges: Sequence[str]
    skipped: Collection[str]
    timeout: float
    points: int


@dataclass
class Contents:
    source: Source
    derived: Derived | Structured
    request: Request
    blocks: list[Block]
    result: Result | None = None
    unsolvable: str = ""  # why there is no result
    curves: list[Patch] = field(default_factory=list)
    map: Patch | None = None
    signs: Signs = field(default_factory=Signs)
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    reproduction: Reproduction | None = None
    audit: Audit | None = None

    @property
    def warnings(self) -> list[str]:
        """What would have made one of the commands exit with 1."""
        result, surprises = self.result, [name for name, one in self.verdicts.items() if not one.as_expected]
        found = [
            result and result.status != "solved" and f"The status at these parameters is {result.status}.",
            result and result.verification and not result.verification.passed and "The solution failed verification.",
            self.audit and not self.audit.passed and "Verification failed at some of the seeded points.",
            surprises and f"These verdicts are not the expected ones: {excerpt(', '.join(surprises), 400)}.",
            self.reproduction and not self.reproduction.passed and "A printed figure differs for no known cause.",
        ]
        return [text for text in found if isinstance(text, str) and text]


def _axis(text: str) -> Axis:
    try:
        axis = Axis.parse(f"{text}:2")
    except ModelError:
        axis = None
    if axis is None or not axis.first < axis.last:
        remedy = 'Write NAME=FROM:TO with FROM below TO, as in "c=1:9".'
        raise ModelError(f'--vary "{excerpt(text)}"', "this is not a range", remedy)
    return axis


def gather(source: Source, derived: Derived | Structured, request: Request, progress: Progress) -> Contents:
    axes, model = list(map(_axis, request.ranges)), derived.primitives
    progress("setting out the formulas")
    contents = Contents(source, derived, request, derivation_blocks(source, derived.store, progress)[1:])
    if missing := [
        name for name, default in model.defaults.items() if default is None and name not in request.settings
    ]:
        contents.unsolvable = f"The file gives no value for {', '.join(missing)}, so nothing was solved."
    elif any(law.text == "Any" for law in model.random.values()):
        contents.unsolvable = "A distribution is left unspecified, so nothing was solved."
    else:
        _solve(contents, axes, progress)
    if "claims" not in request.skipped:
        contents.verdicts = dict(check_claims(source, timeout=request.timeout, progress=progress))
    if "signs" not in request.skipped and model.value_names:
        contents.signs = sign_table(source, (), request.timeout, progress)
    if "tables" not in request.skipped and (path := published_file(source.file)).is_file():
        contents.reproduction = compare(derived, source.name, read_publication(path, source.model()), progress)
    return contents


def _solve(contents: Contents, axes: list[Axis], progress: Progress) -> None:
    derived, name, request = contents.derived, contents.source.name, contents.request
    progress("solving and verifying")
    contents.result = Model(derived.folder, name).solve(request.settings)
    if "plots" not in request.skipped and derived.primitives.value_names:
        landscape = Landscape(derived, contents.result, progress)
        if len(axes) < 2:
            axes += [axis for axis in landscape.telling_axes() if axis.name not in [one.name for one in axes]]
        contents.curves = list(map(landscape.curve, axes))
        contents.map = landscape.map(*axes[:2]) if axes[1:] else None
    missing = {key: one for key, one in request.settings.items() if derived.primitives.defaults.get(key, 0) is None}
    contents.audit = audit(derived, name, missing, request.points, 0, progress)
