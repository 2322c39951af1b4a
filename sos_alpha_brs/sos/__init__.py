"""The plug-in to SumOfSquares.py. Importing it patches nothing; `register` does."""

from SumOfSquares import SOSProblem

from .liouville import LiouvilleProgram, add_liouville
from .module import ModuleConstraint, add_module_constraint
from .solving import SolveReport, solve

__all__ = [
    "LiouvilleProgram",
    "ModuleConstraint",
    "SolveReport",
    "add_liouville",
    "add_module_constraint",
    "register",
    "solve",
]


def register() -> None:
    """Make `add_module_constraint` and `add_liouville` methods of every `SOSProblem`."""
    SOSProblem.add_module_constraint = add_module_constraint
    SOSProblem.add_liouville = add_liouville
