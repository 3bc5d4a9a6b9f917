"""Ways to write SOS2 with binaries, one per file."""

from pwnl.relax.milp.formulations.base import Formulation
from pwnl.relax.milp.formulations.cc import ConvexCombination
from pwnl.relax.milp.formulations.incremental import Incremental
from pwnl.relax.milp.formulations.log import Logarithmic

FORMULATIONS: dict[str, type[Formulation]] = {
    "cc": ConvexCombination,
    "log": Logarithmic,
    "incremental": Incremental,
}
