"""The process that judges claims. It keeps what it has learnt about the model from one claim to the next."""

import json
import os
import queue
import signal
import sys
import threading
import traceback
from dataclasses import replace
from functools import cached_property
from typing import Any

from closedform.derivations.language.reader import read_claims
from closedform.derivations.language.structured_claims import read_structured_claims
from closedform.derivations.proof.algebra.decider import Obligation
from closedform.derivations.proof.export import Exporter
from closedform.derivations.proof.judge import Judge
from closedform.derivations.proof.sensitivity import SignTable
from closedform.derivations.proof.theory.pointwise import CONDITIONS
from closedform.derivations.proof.verdicts import Verdict
from closedform.derivations.source import Source
from closedform.derivations.structured.judge import StructureJudge
from closedform.derivations.structured.signs import structure_signs
from closedform.runtime.bounds import bound_memory
from closedform.runtime.errors import ModelError, excerpt


class _Service:
    def __init__(self, setup: dict[str, Any]) -> None:
        source = Source(**setup["source"] | {"changes": tuple(setup["source"]["changes"])})
        details = source.text, source.file, source.changes, setup["claim"]
        options = {"timeout": setup["timeout"], "seed": setup["seed"], "announce": self._announce}
        self.judge: Judge | StructureJudge
        if source.structure is None:
            self.judge = Judge(source, read_claims(*details)[1], **options)
        else:
            self.judge = StructureJudge(source, read_structured_claims(*details)[1], **options)
        self.current = ""
        self.exporter = Exporter(self.judge.solver) if setup["export"] else None

    @cached_property
    def table(self) -> SignTable:
        judge = self.judge
        return SignTable(judge.bench(), judge.seed) if isinstance(judge, Judge) else structure_signs(judge)

    def _announce(self, name: str, verdict: Verdict) -> None:
        """This is the result if the process is stopped before it has a fuller one."""
        if name == self.current:
            print(json.dumps({"interim": {"verdict": verdict.to_dict(), "files": {}}}), flush=True)

    def verdict(self, name: str) -> dict[str, Any]:
        judge, self.current = self.judge, name
        verdict, files = judge.verdict(name), dict[str, str]()
        if self.exporter and (proof := judge.proofs.get(name)):
            self._announce(name, verdict)
            regimes: list[Obligation] = []
            if isinstance(judge, Judge) and CONDITIONS in proof.methods:
                benches = dict.fromkeys(judge.bench(statement.assume) for statement in judge.claims[name].statements)
                regimes = [one for bench in benches for one in bench.atlas.refinery.evidence.obligations]
            files, recheck = self.exporter.files(
                [*proof.obligations, *(("A regime that cannot occur", one) for one in regimes)],
                proof.scripts,
                judge.timeout,
            )
            verdict = replace(verdict, recheck=recheck)
            if recheck and recheck["contradicted"]:
                verdict = replace(
                    verdict, verdict="open", method="cvc5 contradicts a step of the proof. This is a defect: report it"
                )
        return {"verdict": verdict.to_dict(), "files": files}

    def signs(self, parameter: str, seconds: float) -> dict[str, Any]:
        for column in self.table.column(parameter, seconds):
            found = {name: sign.to_dict() for name, sign in column.items()}
            print(json.dumps({"interim": found}), flush=True)
        return found


def serve() -> None:
    """A line of JSON sets the model. Each further line is a request, and gets one line back."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what an interruption means
    sys.setrecursionlimit(10_000)
    requests: queue.Queue[Any] = queue.Queue()

    def listen() -> None:
        for line in sys.stdin:
            requests.put(json.loads(line))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    bound_memory()
    service = _Service(requests.get())
    print(json.dumps({"result": "ready"}), flush=True)
    while True:
        job, *arguments = requests.get()
        try:
            reply: dict[str, Any] = {"result": {"verdict": service.verdict, "signs": service.signs}[job](*arguments)}  # type: ignore[operator]
        except ModelError as error:
            reply = {"error": error.args}
        except Exception as error:
            if os.environ.get("CLOSEDFORM_DEBUG"):
                traceback.print_exc()
            reply = {"defect": excerpt(repr(error), 200)}
        print(json.dumps(reply), flush=True)
