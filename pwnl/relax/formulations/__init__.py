"""Ways to write SOS2 with binaries, one per file."""

from pwnl.relax.formulations.base import Formulation
from pwnl.relax.formulations.cc import ConvexCombination
from pwnl.relax.formulations.incremental import Incremental
from pwnl.relax.formulations.log import Logarithmic

FORMULATIONS: dict[str, type[Formulation]] = {
    "cc": ConvexCombination,
    "log": Logarithmic,
    "incremental": Incremental,
}
