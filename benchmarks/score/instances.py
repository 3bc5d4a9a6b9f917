"""The scoreboard's instances, and how each is built.

A name such as `schedules/battery:168:1` gives a source, a kind, and the arguments of its builder.
After a blank may follow `shuffled:SEED` or `units:SEED`, for the same model stated in another way.
"""

import ast
import functools
import json
from pathlib import Path
from typing import NamedTuple

from benchmarks import cases, families, minlplib, schedules, sizing
from benchmarks.cases.sources import Data, MissingData
from benchmarks.score.restating import restated
from pwnl import Model, oil, read_vfp
from pwnl.oil.instance import parse_instance

_BY_SOURCE = {
    "real": """
        heat_pump:48:False heat_pump:168:False heat_pump:168 heat_pump_plus:cyclic
        heat_pump_plus:peak heat_pump_plus:pump_size heat_pump_plus:tank_size
        heat_pump_plus:daily_starts heat_pump_plus:battery heat_pump_plus:room
        heat_pump_plus:peak:480 pump_tables pump_tables:48:2 pump_network pump_network:fsd:48
        hybrid_car:125 hybrid_car:1369 cruise:2 cruise:4 unit_commitment:12 unit_commitment:24
        valve_point:13:1800 valve_point:40:10500 chillers gears:1:600 gears gears:2
        electrolyser:69 electrolyser electrolyser:690 van_zyl:12 van_zyl gas gas:60 house:24 house
        cascade:2:48 cascade cascade:6 train:40 train drone:1 drone:5 drone:30 solar:4 solar:12
        solar:48 solar:48:linear turbojet:1 turbojet:2 turbojet:6 chp:48:1:20 chp:168 chp:24:10
        windfarm:4 windfarm:6:11.0 windfarm
    """,
    "invented": """
        heat_pump:96:False:1 heat_pump_plus:ramp:72:1 heat_pump_plus:minimum_run:72:2
        heat_pump_plus:peak+room:48:1 pumped_hydro:48:1 pumped_hydro:168
        pumped_hydro_plus:peak:48 pumped_hydro_plus:daily_starts:72:1 pumped_hydro_plus:room:48:2
        compressors:minimum_run compressors:ramp compressors:ramp:30:1
    """,
    "schedules": """
        battery:168 battery:1000:1 inverter:24 inverter:48:1 chillers:168 chillers:500:1
        cold_store:24 cold_store:72:1 hybrid:200 hybrid:600:1 hydro:72:1 hydro:168 pumps:12:1
        pumps:24 cruise:6 cruise_formulas:3:1 tariff:48:1 tariff:96 oil:90 oil:180:1
    """,
    "sizing": "scenarios:50 station:24 station:48 separator:30",
    "general": "hydro:24 hydro:48 pooling:5 pooling:8 storage:100 storage:1000 knapsack:70",
    "minlplib": """
        eniplac du-opt ex7_3_4 tln4 nous2 genpooling_lee1 ex1263 gasprod_sarawak01 ex2_1_9
        cvxnonsep_normcon40 launch sssd15-04
    """,
    "oil": "S9_1 S7_4 S8_6 S9_5",
}
_ALSO_RESTATED = """
    real/heat_pump:168 real/gas real/turbojet:1 real/windfarm:4 real/electrolyser:69
    invented/pumped_hydro:48:1 schedules/battery:168 schedules/oil:90 sizing/scenarios:50
    general/hydro:24 minlplib/nous2 oil/S7_4
"""
_RESTATEMENTS = "shuffled:1", "shuffled:2", "units:1"

# These kinds show only in the totals, so that nobody tunes the search to them.
HELD_OUT = {
    *("real/house", "real/train", "real/van_zyl", "real/pump_network", "real/valve_point"),
    *("invented/pumped_hydro_plus", "schedules/inverter", "schedules/pumps"),
    *("schedules/cold_store", "sizing/station", "general/pooling"),
}
_FAMILIES = {"schedules": schedules, "sizing": sizing, "general": families}


class Instance(NamedTuple):
    source: str
    case: str
    restatement: str = ""

    @classmethod
    def named(cls, name: str) -> "Instance":
        return cls(*name.replace("/", " ").split())

    @property
    def name(self) -> str:
        return f"{self.original} {self.restatement}".rstrip()

    @property
    def original(self) -> str:
        """The name of the model as it was first stated."""
        return f"{self.source}/{self.case}"

    @property
    def kind(self) -> str:
        return self.source if self.source in ("minlplib", "oil") else self.original.split(":")[0]

    @property
    def needs_data(self) -> bool:
        return self.source in ("real", "minlplib", "oil")

    def build(self, folder: Path | None) -> Model:
        """Raise `MissingData` if the folder lacks a file."""
        model = self._as_stated(folder)
        if not self.restatement:
            return model
        how, seed = self.restatement.split(":")
        return restated(model, int(seed), how == "shuffled", how == "units")

    def _as_stated(self, folder: Path | None) -> Model:
        if self.source in _FAMILIES:
            family, *words = self.case.split(":")
            return getattr(_FAMILIES[self.source], family)(*map(ast.literal_eval, words))
        if self.source == "minlplib":
            place = _holding(folder, "minlplib", "instances.jsonl")
            return minlplib.model(minlplib.read(str(place))[self.case])
        if self.source == "oil":
            place = _holding(folder, "oil/authors", file := f"instances/{self.case}.json")
            table = functools.cache(lambda name: read_vfp(place / name))
            platform = parse_instance(json.loads((place / file).read_text()), table, self.case)
            return oil.build_model(platform).model
        build, arguments = cases.load(self.case)
        if self.source == "invented":
            return build(None, *arguments)
        assert folder
        return build(
            Data(str(folder / "cases" if (folder / "cases").is_dir() else folder)), *arguments
        )


def all_instances() -> list[Instance]:
    stated = [Instance(source, own) for source, text in _BY_SOURCE.items() for own in text.split()]
    again = [f"{name} {how}" for name in _ALSO_RESTATED.split() for how in _RESTATEMENTS]
    return stated + list(map(Instance.named, again))


def _holding(folder: Path | None, subfolder: str, file: str) -> Path:
    """Return the folder, or its subfolder, whichever has a file."""
    assert folder
    for place in (folder / subfolder, folder):
        if (place / file).is_file():
            return place
    raise MissingData(f"{subfolder}/{file} is not in the --folder.")
