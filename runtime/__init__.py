"""All that is numeric: load a derived model, solve it, sweep it and check it. Nothing here imports SymPy."""

from closedform.runtime.errors import ModelError
from closedform.runtime.model import Model, load
from closedform.runtime.results import Result, Sweep
from closedform.runtime.verification import Verification

__all__ = ["Model", "ModelError", "Result", "Sweep", "Verification", "load"]
