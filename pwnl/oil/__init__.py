"""The paper's case study: oil production from wells, manifolds and their lift tables."""

from pwnl.oil.instance import read_instance
from pwnl.oil.model import build_model
from pwnl.oil.synthetic import generate_platform

__all__ = ["build_model", "generate_platform", "read_instance"]
