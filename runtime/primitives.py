"""A model as its author wrote it: parameters, distributions, payoffs and constraints. Nothing here is derived."""

from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any

from closedform.runtime import laws
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.samples import register_all, samples_to_data


@dataclass(frozen=True)
class Label:
    unit: str = ""
    about: str = ""


@dataclass(frozen=True)
class Player:
    name: str  # also the name of the payoff
    choose: tuple[str, ...]
    sense: str  # "maximize" or "minimize"
    objective: Node
    constraints: tuple[Node, ...]  # single comparisons
    stage: int = 1

    @property
    def sign(self) -> int:
        """The factor that turns the objective into something to maximise."""
        return 1 if self.sense == "maximize" else -1


@dataclass(frozen=True)
class Requirement:
    """A condition on the parameters, and where it comes from."""

    condition: Node
    origin: str


@dataclass(frozen=True)
class Primitives:
    title: str
    assume: tuple[Node, ...]
    parameters: dict[str, Node | None]  # each with its default, a constant expression
    random: dict[str, Node]  # each a call, such as Normal(mu, sigma)
    defines: dict[str, Node]
    players: tuple[Player, ...]
    labels: dict[str, Label]

    @property
    def defaults(self) -> dict[str, Node | None]:
        """As written, and None where the file gives none. A structured model has these too."""
        return self.parameters

    @property
    def decisions(self) -> list[str]:
        return [name for player in self.players for name in player.choose]

    @property
    def formulas(self) -> dict[str, Node]:
        """Defines and payoffs, which may use each other."""
        return self.defines | {player.name: player.objective for player in self.players}

    @cached_property
    def inlined(self) -> dict[str, Node]:
        """Each define and payoff in terms of parameters, decisions and random variables alone."""
        formulas = self.formulas
        uses = {name: [used for used in node.names() if used in formulas] for name, node in formulas.items()}
        done: dict[str, Node] = {}
        for name in TopologicalSorter(uses).static_order():
            done[name] = formulas[name].substitute(done)
        return done

    def inline(self, node: Node) -> Node:
        return node.substitute(self.inlined)

    def random_names(self, node: Node) -> list[str]:
        """The random variables of an inlined `node` that no E or P encloses."""
        if node.op == "name":
            return [node.text] if node.text in self.random else []
        args = () if node.op in ("E", "P") else node.args
        return list(dict.fromkeys(name for arg in args for name in self.random_names(arg)))

    def inputs(self, node: Node) -> set[str]:
        """The parameters and decisions that `node` depends on, through defines and distributions too."""
        names = set(self.inline(node).names())
        for name in names & self.random.keys():
            names |= self.inputs(self.random[name])
        return names - self.random.keys()

    @cached_property
    def value_names(self) -> list[str]:
        """What a solve reports: decisions, defines that are neither random nor conditions, and payoffs."""
        inlined = self.inlined
        plain = [name for name in self.formulas if not self.random_names(inlined[name])]
        return self.decisions + [name for name in plain if not inlined[name].is_condition]

    @cached_property
    def requirements(self) -> list[Requirement]:
        """The domain: the assumptions, and what the distributions need of the parameters. All are inlined."""
        found = [
            Requirement(self.inline(part), f"the assumption {part}")
            for rule in self.assume
            for part in rule.conjuncts()
        ]
        for name, law in self.random.items():
            for condition in laws.requirements(self.inline(law)):
                if self.inputs(condition) <= self.parameters.keys():
                    found.append(Requirement(condition, f"{condition}, which {name} ~ {law} needs"))
        return found

    def to_data(self) -> dict[str, Any]:
        return {
            "title": self.title,
            "assume": [str(rule) for rule in self.assume],
            "parameters": {name: default and str(default) for name, default in self.parameters.items()},
            "random": {name: str(law) for name, law in self.random.items()},
            "define": {name: str(node) for name, node in self.defines.items()},
            "players": {
                player.name: {
                    "choose": list(player.choose),
                    "sense": player.sense,
                    "objective": str(player.objective),
                    "subject_to": [str(rule) for rule in player.constraints],
                    "stage": player.stage,
                }
                for player in self.players
            },
            "labels": {name: vars(label) for name, label in self.labels.items()},
            **samples_to_data(self.random.values()),
        }

    @classmethod
    def from_data(cls, data: dict[str, Any], place: str) -> "Primitives":
        def read(text: str) -> Node:
            return parse(text, place)

        register_all(data, place)
        return cls(
            title=data["title"],
            assume=tuple(map(read, data["assume"])),
            parameters={name: text and read(text) for name, text in data["parameters"].items()},
            random={name: read(text) for name, text in data["random"].items()},
            defines={name: read(text) for name, text in data["define"].items()},
            players=tuple(
                Player(
                    name,
                    tuple(player["choose"]),
                    player["sense"],
                    read(player["objective"]),
                    tuple(map(read, player["subject_to"])),
                    player["stage"],
                )
                for name, player in data["players"].items()
            ),
            labels={name: Label(**label) for name, label in data["labels"].items()},
        )
