"""Read the tables of a model file into primitives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from closedform.derivations.language.checker import Written, check_model
from closedform.derivations.language.claim_reader import ClaimReader
from closedform.derivations.language.claims import Claim
from closedform.derivations.language.data_files import TABLE, Loaded, bound, loaded_samples
from closedform.derivations.language.entries import Entries
from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.expressions.typography import plain_formula
from closedform.runtime.files import parse_toml
from closedform.runtime.primitives import Label, Player, Primitives

_SECTIONS = ("title", "assume", "parameters", "random", "define", "players", "shorthand", "claims", "labels", "format")
_PLAYER_KEYS = ("choose", "maximize", "minimize", "subject_to", "stage")
FILE_FORMAT = 1


def read_model(text: str, file: str, assume: Sequence[str] = ()) -> Primitives:
    """The checked primitives of a model file's `text`, after the changes in `assume`."""
    return _read(text, file, assume, None, for_proofs=False)[0]


def read_claims(
    text: str, file: str, assume: Sequence[str] = (), claim: str | None = None
) -> tuple[Primitives, dict[str, Claim]]:
    """The primitives, in which a law may be `Any`, and the file's claims. A `claim` takes their place."""
    return _read(text, file, assume, claim, for_proofs=True)


def _read(
    text: str, file: str, assume: Sequence[str], claim: str | None, *, for_proofs: bool
) -> tuple[Primitives, dict[str, Claim]]:
    reader, data = Reader(file), parse_toml(text, file)
    primitives = reader.read(data, assume)
    check_model(primitives, reader.written, for_proofs)
    claim_reader = ClaimReader.of(reader, primitives, data.get("shorthand", {}))
    claims = claim_reader.claims(data.get("claims", {}))
    return primitives, claims if claim is None else {"claim": claim_reader.single(claim)}


@dataclass
class Reader(Entries):
    written: list[Written] = field(default_factory=list)
    labels: dict[str, Label] = field(default_factory=dict)
    samples: Loaded = field(default_factory=dict)

    def read(self, data: dict[str, Any], changes: Sequence[str]) -> Primitives:
        self.begin(data, _SECTIONS)
        sections = {name: self.table(data.get(name, {}), name) for name in _SECTIONS[2:-1]}
        parameters = {name: self.parameter(name, entry) for name, entry in sections["parameters"].items()}
        random = {name: self.named("random", name, entry, "law") for name, entry in sections["random"].items()}
        defines = {name: self.named("define", name, entry, "define") for name, entry in sections["define"].items()}
        players = tuple(self.player(name, entry) for name, entry in sections["players"].items())
        assume = self.formulas(data.get("assume", []), "assume", "assumption")
        if not self.declared:
            raise ModelError(self.file, "the file declares nothing", "Add [parameters] and a [players.NAME] table.")
        self.more_labels(sections["labels"])
        self.apply_changes(changes, random, assume)
        title = self.text(data.get("title", ""), "title")
        return Primitives(title, tuple(assume), parameters, random, defines, players, self.labels)

    def begin(self, data: dict[str, Any], keys: Sequence[str]) -> None:
        """Take the samples out, and refuse an unknown key or format."""
        self.samples = loaded_samples(data.pop(TABLE, ()), self.file)
        self.table(data, "", keys)
        if data.get("format", FILE_FORMAT) != FILE_FORMAT:
            raise self.error("format", f"this release reads format {FILE_FORMAT} only", "Upgrade closedform.")

    def more_labels(self, table: dict[str, Any]) -> None:
        """The [labels] table, once all names are declared."""
        for name, entry in table.items():
            if name not in self.declared:
                raise self.error(f"labels.{name}", f"unknown name '{name}'", suggest(name, self.declared))
            self.label(name, self.table(entry, f"labels.{name}", ("unit", "about")), f"labels.{name}")

    def formula(self, entry: Any, key: str, role: str) -> Node:
        node = self.parsed(entry, key)
        self.written.append(Written(self.place(key), _as_law(node) if role == "law" else node, role))
        return self.written[-1].node

    def formulas(self, entry: Any, key: str, role: str) -> list[Node]:
        return [self.formula(text, key, role) for text in self.texts(entry, key)]

    def label(self, name: str, entry: dict[str, Any], key: str) -> None:
        words = {part: self.text(entry[part], f"{key}.{part}") for part in ("unit", "about") if part in entry}
        if words:
            self.labels[name] = Label(**words)

    def named(self, section: str, name: str, entry: Any, role: str) -> Node:
        key = f"{section}.{name}"
        if name == "assume" and isinstance(entry, list):
            raise self.error(key, f"assume stands inside [{section}]", "Move it above the first [heading].")
        self.declare(name, key)
        return self.formula(entry, key, role)

    def parameter(self, name: str, entry: Any) -> Node | None:
        if not isinstance(entry, dict):
            return self.named("parameters", name, entry, "constant")
        key = f"parameters.{name}"
        self.label(name, self.table(entry, key, ("value", "unit", "about")), key)
        self.declare(name, key)
        return self.formula(entry["value"], key, "constant") if "value" in entry else None

    def player(self, name: str, entry: Any) -> Player:
        key = f"players.{name}"
        if name in _PLAYER_KEYS and not isinstance(entry, dict):
            raise self.error("players", "the player has no name", "Name the payoff in the heading: [players.profit].")
        self.table(entry, key, _PLAYER_KEYS)
        self.declare(name, key)
        senses = [sense for sense in ("maximize", "minimize") if sense in entry]
        if len(senses) != 1:
            raise self.error(key, "a player needs exactly one objective", "Give either maximize or minimize.")
        choose = self.texts(entry.get("choose", []), f"{key}.choose")
        if not choose:
            raise self.error(key, "the player chooses nothing", 'List its decisions: choose = ["q"].')
        for decision in choose:
            self.declare(decision, f"{key}.choose")
        stage = entry.get("stage", 1)
        if not isinstance(stage, int) or isinstance(stage, bool):
            raise self.error(f"{key}.stage", "a stage must be a whole number", "Write, for example, stage = 1.")
        objective = self.formula(entry[senses[0]], f"{key}.{senses[0]}", "payoff")
        rules = self.formulas(entry.get("subject_to", []), f"{key}.subject_to", "constraint")
        constraints = tuple(dict.fromkeys(part for rule in rules for part in rule.conjuncts()))
        return Player(name, tuple(choose), senses[0], objective, constraints, stage)

    def apply_changes(self, changes: Sequence[str], random: dict[str, Node], assume: list[Node]) -> None:
        """The samples are put in last, because a law that is replaced needs no data."""
        for change in changes:
            self.change(change, random, assume)
        for name, law in random.items():
            index, entry = next((index, entry) for index, entry in enumerate(self.written) if entry.node is law)
            random[name] = bound(law, self.samples, entry.place)
            self.written[index] = replace(entry, node=random[name])

    def change(self, text: str, random: dict[str, Node], assume: list[Node]) -> None:
        place = f'--assume "{excerpt(text)}"'
        name, tilde, law = plain_formula(text).partition("~")
        if not tilde:
            assume.append(parse(text, place))
            self.written.append(Written(place, assume[-1], "assumption"))
            return
        name = name.strip()
        if name not in random:
            cause = f"'{excerpt(name)}' is not a random variable of {self.file}"
            raise ModelError(place, cause, suggest(name, random, "random variables"))
        self.written = [entry for entry in self.written if entry.node is not random[name]]
        random[name] = _as_law(parse(law, place))
        self.written.append(Written(place, random[name], "law"))


def _as_law(node: Node) -> Node:
    """`Any` needs no brackets, and is not a name of the model."""
    return Node("call", text="Any") if node == Node("name", text="Any") else node
