"""Global optimisation over look-up tables. The names in `__all__` are the public interface."""

from pwnl import moved as moved  # Importing it lets old pickles open.
from pwnl.dsl.arrays import ExpressionArray
from pwnl.dsl.conflict import Conflict
from pwnl.dsl.evaluation import Evaluation
from pwnl.dsl.expression import Constraint, Expression
from pwnl.dsl.family import Family
from pwnl.dsl.lookup import interp
from pwnl.dsl.model import Model
from pwnl.dsl.tightness import check_relaxation
from pwnl.dsl.variable import Variable
from pwnl.errors import (
    DomainError,
    FileError,
    LimitError,
    ModelError,
    NoSolutionError,
    NotInstalledError,
    OptionError,
    PwnlError,
    PwnlWarning,
    TableError,
    UnboundedFactorError,
    UsageError,
)
from pwnl.search.report.history import Step
from pwnl.search.report.result import Result
from pwnl.search.status import Status
from pwnl.tables.envelope import Facet
from pwnl.tables.formats.read import read_table, read_tables
from pwnl.tables.formats.vfp import read_vfp
from pwnl.tables.table import Table

__version__ = "0.2.0"

__all__ = [
    "Conflict",
    "Constraint",
    "DomainError",
    "Evaluation",
    "Expression",
    "ExpressionArray",
    "Facet",
    "Family",
    "FileError",
    "LimitError",
    "Model",
    "ModelError",
    "NoSolutionError",
    "NotInstalledError",
    "OptionError",
    "PwnlError",
    "PwnlWarning",
    "Result",
    "Status",
    "Step",
    "Table",
    "TableError",
    "UnboundedFactorError",
    "UsageError",
    "Variable",
    "check_relaxation",
    "interp",
    "read_table",
    "read_tables",
    "read_vfp",
]
