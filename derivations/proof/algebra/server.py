"""The process that runs a solver. It is started by path and imports nothing of closedform, so it restarts quickly."""

import json
import os
import queue
import signal
import sys
import threading
import time
from typing import Any

import z3

_GRACE = 0.15  # processor seconds for which an interrupted solver may go on


def _solver(strategy: str) -> Any:
    if strategy == "default":
        return z3.Solver()
    if strategy == "linearised":
        return z3.Then("simplify", "smt").solver()
    order = int(strategy.removeprefix("cells "))
    options = {"variable_ordering_strategy": order} if order < 6 else {"shuffle_vars": True, "seed": order}
    return z3.With("qfnra-nlsat", **options).solver()


def _number(value: Any) -> str:
    if z3.is_int_value(value) or z3.is_bool(value):
        return str(value.as_long() if z3.is_int_value(value) else int(z3.is_true(value)))
    return str((value.approx(40) if z3.is_algebraic_value(value) else value).as_fraction())


def _ask_z3(text: str, strategy: str) -> dict[str, Any]:
    try:
        solver = _solver(strategy)
        solver.from_string(text)
        answer = solver.check()
        model = solver.model() if answer == z3.sat else {}
        return {"answer": str(answer), "model": {str(name): _number(model[name]) for name in model if not name.arity()}}
    except z3.Z3Exception:
        return {"answer": "unknown"}


def _ask_cvc5(text: str, seconds: float) -> dict[str, Any]:
    import cvc5

    solver = cvc5.Solver(cvc5.TermManager())
    solver.setOption("tlimit-per", str(int(1000 * seconds)))
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, "obligation")
    while not (command := parser.nextCommand()).isNull():
        answer = command.invoke(solver, parser.getSymbolManager()).strip()
    return {"answer": answer if answer in ("sat", "unsat") else "unknown"}


def _serve() -> None:
    """Time is counted on the processor, so that a busy machine changes no verdict."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests: queue.Queue[str] = queue.Queue()
    limit, busy = [0.0], threading.Event()

    def listen() -> None:
        for line in sys.stdin:
            requests.put(line)
        os._exit(0)

    def watch() -> None:
        while busy.wait():
            time.sleep(0.01)
            if busy.is_set() and time.process_time() > limit[0]:
                z3.main_ctx().interrupt()
                if time.process_time() > limit[0] + _GRACE:
                    os._exit(1)

    z3.main_ctx()
    for job in (listen, watch):
        threading.Thread(target=job, daemon=True).start()
    while True:
        text, strategy, seconds = json.loads(requests.get())
        limit[0] = time.process_time() + seconds
        busy.set()
        reply = _ask_cvc5(text, seconds) if strategy == "cvc5" else _ask_z3(text, strategy)
        busy.clear()
        print(json.dumps(reply | {"seconds": time.process_time() - limit[0] + seconds}), flush=True)


if __name__ == "__main__":
    _serve()
