"""Where the real cases' data come from. They belong to others, and are not shipped here."""

import fnmatch
import json
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd


class Source(NamedTuple):
    origin: str  # names with a slash are repositories on GitHub
    terms: str
    form: str = "as published"


_THEIRS = "see that repository"
_ADVISOR = "NREL's ADVISOR, as in sateesh12/impact-of-uc-on-li-ion", "ADVISOR's licence"
_NETWORKS = Source(
    "sofdem/gopslpnlpbb (Demassey, Bonvin and others)",
    "GPL-3.0",
    "a network's files, with fsd_ or richmond_ before each name",
)
SOURCES = {
    "fsd_*": _NETWORKS,
    "richmond_*": _NETWORKS,
    "hev.json": Source(
        "fmiretti/DynaProg, © 2020 Federico Miretti; maps from NREL's ADVISOR; the EPA's UDDS",
        "MIT",
        "arrays under the keys that hybrid_car.py reads",
    ),
    "single_aisle_aero.csv": Source("OpenMDAO/Aviary, © NASA", "Apache-2.0", "its drag polar"),
    "turbofan_*": Source("OpenMDAO/Aviary, © NASA", "Apache-2.0", "its engine decks"),
    "rts_gmlc_*": Source("power-grid-lib/pglib-uc", "CC BY 4.0"),
    "valve*": Source(
        "Sinha and others (2003), as in scipopt/PySCIPOpt, © Zuse Institute Berlin",
        "MIT",
        "columns a, b, c, e, f, pmin, pmax",
    ),
    "vitocal251.csv": Source(
        "Viessmann's figures, as in lbl-srg/modelica-buildings",
        _THEIRS,
        "matrices titled heat and power, in W, by supply and outside temperature",
    ),
    "belpex_week.csv": Source(
        "ibpsa/project1-boptest, © IBPSA and contributors", _THEIRS, "168 hours of price, per kWh"
    ),
    "chillers.csv": Source(
        "NREL/EnergyPlus, datasets/Chillers.idf",
        _THEIRS,
        "a row for each make: kw, cop, least, cap0 to cap5, eir0 to eir5, plr0 to plr2",
    ),
    "basin*.json": Source("baobabsoluciones/flowing-basin", "MIT", "instances of 2 and 6 dams"),
    "van_zyl.inp": Source("Van Zyl's network, as in lanl-ansi/WaterModels.jl", _THEIRS),
    "track.json": Source("dkouzoup/TTOBench", "BSD-2-Clause", "the track from Fribourg to Bern"),
    "train_loss.csv": Source("dkouzoup/ms-eetc", "BSD-2-Clause", "a motor's kW, by kmh and load"),
    "hp_*.csv": Source(
        "Viessmann's figures, as in RWTH-EBC/AixLib",
        _THEIRS,
        "a matrix of heat or power, in kW, by supply and outdoor temperature",
    ),
    "hours.csv": Source(
        "the DWD's test year for Aachen, as in RWTH-EBC/AixLib; the rest from oemof/oemof-solph",
        "see AixLib; MIT",
        "hourly columns outdoor, sun, price, wind",
    ),
    "motor_eff.csv": Source(*_ADVISOR, "a matrix of efficiency, by rpm and torque"),
    "motor_tmax.csv": Source(*_ADVISOR, "columns rpm, tmax"),
    "wltc.csv": Source("NREL/fastsim", "Apache-2.0", "a column cycMps"),
    "pem.csv": Source("DTUWindEnergy/hydesign", "MIT", "columns load, efficiency"),
    "Cp_Ct_Cq.NREL5MW.txt": Source("NREL/ROSCO", "Apache-2.0"),
    "apc.csv": Source(
        "APC's figures for 30 propellers, as in JARC99/apc-prop-analyzer",
        "that repository is MIT; APC's own terms are not known",
        "columns prop, rpm, J, ct, cp",
    ),
    "[hl]p[ct].csv": Source(
        "OpenMDAO/pyCycle, from NPSS",
        "Apache-2.0",
        "columns alpha, speed, then rline, flow, eff, ratio for a compressor, or ratio, flow, eff",
    ),
    "home.csv": Source("oemof/oemof-solph's tutorials", "MIT", "hourly columns load, pv"),
    "district.csv": Source("oemof/oemof-solph's tutorials", "MIT", "hourly columns heat, power"),
    "GasLib-40.*": Source(
        "GasLib (Pfetsch and others, 2012), as in kaarthiksundar/GasLib", "CC BY 3.0"
    ),
}


class MissingData(Exception):
    pass


class Data:
    """A folder of the files above. They may also lie in its subfolder `data`."""

    def __init__(self, folder: str) -> None:
        self._places = [Path(folder), Path(folder, "data")]

    def has_any(self) -> bool:
        return any(any(place.glob(pattern)) for place in self._places for pattern in SOURCES)

    def path(self, name: str) -> Path:
        for place in self._places:
            if (place / name).is_file():
                return place / name
        pattern = next((pattern for pattern in SOURCES if fnmatch.fnmatch(name, pattern)), None)
        origin = f" Get it from {describe(pattern)}." if pattern else ""
        raise MissingData(f"{name} is not in the --folder.{origin}")

    def frame(self, name: str, **options: Any) -> pd.DataFrame:
        return pd.read_csv(self.path(name), **options)

    def json(self, name: str) -> Any:
        return json.loads(self.path(name).read_text())


def describe(pattern: str) -> str:
    source = SOURCES[pattern]
    return f"{source.origin} ({source.terms}): {source.form}"


def where_to_get_them() -> str:
    return "\n".join(
        [
            "the real cases' data belong to others, and are not shipped. Put these files in a",
            "folder, and give it as --folder. Names with a slash are repositories on GitHub.",
            *(f"  {pattern}: {describe(pattern)}" for pattern in SOURCES),
            "`python -m benchmarks headline` needs no data.",
        ]
    )
