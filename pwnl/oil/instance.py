"""A platform's wells and manifolds, and their JSON form."""

from __future__ import annotations

import functools
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pwnl import FileError, PwnlError, Table, read_vfp
from pwnl.oil.lift import BAR_PER_KGF, bar_absolute, mixture, standard_lift_table
from pwnl.tables.formats.text import FilePath, decode, read_bytes

# how text in another alphabet's code page looks when it is read in a western one
_GARBLED = re.compile(r"[\x80-\xff]{3}")

SATELLITE_TABLE = "Well_UEP_VLP.Ecl"
SUBSEA_TABLE = "Well_SubseaManifold_VLP.Ecl"
RISER_TABLE = "MSP_UEP_VFP.Ecl"


@dataclass(frozen=True)
class Well:
    """A well, with its reservoir, its fluid and its lift table.

    It is a frozen dataclass. Pressures are in bar absolute and rates in Sm³/d.

    Attributes
    ----------
    name : str
        The well's name, which no other well of the platform has.
    table : Table
        The bottom-hole pressure by rate, wellhead pressure, water, gas and lift. Each axis bears
        the name of its own type, such as "liq" or "wct".
    reservoir_pressure : float
        The pressure of the reservoir.
    productivity : float
        The rate of liquid per bar of drawdown.
    wct : float
        The water cut, as a share of the liquid.
    gor : float
        The ratio of gas to oil.
    least_lift_gas : float
        The least rate of lift gas, if the well gets any.
    most_lift_gas : float
        The greatest rate of lift gas.

    Examples
    --------
    >>> from pwnl import oil
    >>> well = oil.generate_platform(satellites=1, manifolds=[]).wells[0]
    >>> well.name, well.most_lift_gas, well.table.names
    ('SAT_1', 200000.0, ('liq', 'thp', 'wct', 'gor', 'iglr'))
    """

    name: str
    table: Table
    reservoir_pressure: float
    productivity: float
    wct: float
    gor: float
    least_lift_gas: float
    most_lift_gas: float


@dataclass(frozen=True)
class Manifold:
    """Wells that share a riser to the platform. It is a frozen dataclass.

    Attributes
    ----------
    name : str
        The manifold's name.
    table : Table
        The riser's inlet pressure, on the same kinds of axis as a well's table.
    wells : tuple of Well
        The wells that flow into it.
    has_choke : bool
        Whether the riser's outlet may be above the separator's pressure.

    Examples
    --------
    >>> from pwnl import oil
    >>> manifold = oil.generate_platform(satellites=0, manifolds=[2]).manifolds[0]
    >>> [well.name for well in manifold.wells], manifold.has_choke
    (['MAN_1_1', 'MAN_1_2'], False)
    """

    name: str
    table: Table
    wells: tuple[Well, ...]
    has_choke: bool = False


@dataclass(frozen=True)
class Platform:
    """Satellite wells, manifolds, and the limits that they share.

    It is a frozen dataclass, so ``dataclasses.replace`` makes a changed copy.

    Attributes
    ----------
    satellites : tuple of Well
        The wells that flow straight to the platform.
    manifolds : tuple of Manifold
        The manifolds, each with its own wells.
    separator_pressure : float
        The separator's pressure, in bar absolute.
    most_liquid : float
        The limit on the total liquid, in Sm³/d.
    most_lift_gas : float
        The limit on the total lift gas, in Sm³/d.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from pwnl import oil
    >>> platform = oil.generate_platform(satellites=2, manifolds=[])
    >>> without_gas = replace(platform, most_lift_gas=0.0)
    >>> len(without_gas.wells), without_gas.most_lift_gas
    (2, 0.0)
    """

    satellites: tuple[Well, ...]
    manifolds: tuple[Manifold, ...]
    separator_pressure: float
    most_liquid: float
    most_lift_gas: float

    @property
    def wells(self) -> tuple[Well, ...]:
        """The satellites, then each manifold's wells."""
        return (*self.satellites, *(well for m in self.manifolds for well in m.wells))


def read_instance(path: FilePath, tables: FilePath | None = None) -> Platform:
    r"""Read a platform from a JSON instance and the lift tables that it names.

    :ref:`oil-instances` describes the file.

    Parameters
    ----------
    path : str or path-like
        The JSON file.
    tables : str or path-like, optional
        The folder of the lift tables. By default it is the instance's own.

    Returns
    -------
    Platform
        The platform, converted to bar absolute and Sm³/d.

    Raises
    ------
    FileError
        If a file cannot be read, if a key is missing or has a wrong value, or if a well's fluid
        lies outside its table.
    TableError
        If a lift table has types that the model does not take, or states no units and may be in
        psi.

    Warns
    -----
    PwnlWarning
        If a lift table states no units, or has pressures of 0 or less, which become holes.

    Examples
    --------
    >>> import json
    >>> from pathlib import Path
    >>> from pwnl import oil
    >>> _ = Path("a.vfp").write_text(
    ...     "VFPPROD\n1 2000 LIQ WCT GOR THP GRAT METRIC BHP /\n"
    ...     "100 900 /\n20 /\n0.4 /\n120 /\n0 /\n1 1 1 1 150 190 /\n"
    ... )
    >>> well = dict(name="A", vlp="a.vfp", p_res=220, IP=9, wct=0.4, gor=120, q_min=0, q_max=0)
    >>> limits = dict(p_sep=12, q_liq_max_plat=3000, q_inj_max_plat=0)
    >>> instance = dict(metadata=limits, satellite_wells=[well], manifolds=[])
    >>> _ = Path("field.json").write_text(json.dumps(instance))
    >>> platform = oil.read_instance("field.json")
    >>> platform.wells[0].name, round(platform.separator_pressure, 2)
    ('A', 12.78)
    """
    content = read_bytes(path)
    text = decode(content, path)
    if (garbled := _GARBLED.search(text)) and garbled[0].encode("latin-1") in content:
        raise FileError(f"{path} has names in an unknown code page. Save it again as UTF-8.")
    folder = Path(path).parent if tables is None else Path(tables)
    read_table = functools.partial(_read_lift_table, folder)
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        where = f"{path}, line {error.lineno}"
        raise FileError(f"{where}: this is not valid JSON ({error.msg}). Mend it there.") from None
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not an instance: {error}.") from None
    return parse_instance(data, read_table, str(path))


def _read_lift_table(folder: Path, name: str, number: int | None = None) -> Table:
    try:
        return read_vfp(folder / name, number, kind="VFPPROD")
    # The advice names Python arguments, so reword it for an instance's JSON keys.
    except FileError as error:
        advice = str(error).replace("number=", '"vlp_number"').replace(" Or pass units=.", "")
        advice = advice.replace("Leave kind= out.", "A well needs a producer's table.")
        raise FileError(advice) from None


def parse_instance(data: Any, read_table: Any, source: str) -> Platform:
    """Build a platform from the JSON layout. `read_table` takes a file name and any number."""

    @functools.cache
    def standard(name: str, *number: int) -> Table:
        return standard_lift_table(read_table(name, *number), name)

    def table(entry: _Entry, default: str) -> Table:
        return standard(entry.text("vlp", default), *entry.whole_number_if_any("vlp_number"))

    def well(entry: _Entry, default_table: str) -> Well:
        name = entry.text("name")
        lift = table(entry, default_table)
        wct = entry.number("wct", most=1)
        gor = entry.number("gor")
        entry.check_on_table(lift, **mixture(lift, wct, gor))
        pressure = bar_absolute(entry.number("p_res"))
        productivity = entry.number("IP") / BAR_PER_KGF
        most = entry.number("q_max")
        return Well(name, lift, pressure, productivity, wct, gor, entry.number("q_min", most), most)

    def manifold(number: int, entry: _Entry) -> Manifold:
        riser = table(entry, RISER_TABLE)
        has_choke = entry.flag("choke_enabled")
        if not has_choke:
            entry.check_on_table(riser, thp=separator)
        wells = tuple(well(member, SUBSEA_TABLE) for member in entry.entries("wells"))
        return Manifold(entry.text("name", f"manifold {number}"), riser, wells, has_choke)

    top = _Entry(data, source, "")
    metadata = top.entry("metadata")
    separator = bar_absolute(metadata.number("p_sep"))
    most_liquid = metadata.number("q_liq_max_plat")
    most_gas = metadata.number("q_inj_max_plat")
    satellites = top.entries("satellite_wells")
    manifolds = top.entries("manifolds")
    platform = Platform(
        tuple(well(entry, SATELLITE_TABLE) for entry in satellites),
        tuple(manifold(number, entry) for number, entry in enumerate(manifolds, 1)),
        separator,
        most_liquid,
        most_gas,
    )
    names = [member.name for member in platform.wells]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise FileError(f"{source}: two wells are named {repeated[0]!r}. Rename one.")
    return platform


class _Entry:
    """A JSON object that knows its place in the file, for messages."""

    def __init__(self, data: Any, source: str, place: str) -> None:
        self._data = data
        self._source = source
        self._place = place
        if not isinstance(data, dict):
            raise self._error("must be an object, in braces")

    def entry(self, key: str) -> _Entry:
        """Return the object under a key."""
        return _Entry(self._get(key, dict, "an object"), self._source, key)

    def entries(self, key: str) -> list[_Entry]:
        """Return the list of objects under a key."""
        prefix = f"{self._place}.{key}".lstrip(".")
        items = self._get(key, list, "a list")
        return [_Entry(item, self._source, f"{prefix}[{k}]") for k, item in enumerate(items)]

    def text(self, key: str, default: str | None = None) -> str:
        """Return the string under a key. The key is required unless there is a default."""
        return str(self._get(key, str, "a string", default))

    def whole_number_if_any(self, key: str) -> list[int]:
        """Return a list of the integer under a key, which is empty if the key is absent."""
        return [self._get(key, int, "a whole number")] if key in self._data else []

    def flag(self, key: str) -> bool:
        """Return the Boolean under a key, or False if the key is absent."""
        return bool(self._get(key, bool, "true or false", False))

    def number(self, key: str, most: float = math.inf) -> float:
        """Return the number under a key, which must lie between 0 and `most`."""
        value = self._get(key, int | float, "a number without quotes")
        if isinstance(value, bool) or not 0 <= value <= min(most, 1e100):
            allowed = f"from 0 to {most:g}" if most < math.inf else "a finite number, 0 or more"
            raise self._error(f"has '{key}': {json.dumps(value)}. It must be {allowed}")
        return float(value)

    def check_on_table(self, table: Table, **at: float) -> None:
        """Raise if the given values lie outside a lift table's axes."""
        try:
            table.fix(**at)
        except PwnlError as error:
            cause = str(error).partition(". Nothing")[0]
            problem = f"does not fit its lift table: {cause}. Correct it, or export a wider table"
            raise self._error(problem) from None

    def _get(self, key: str, kind: Any, wanted: str, default: Any = None) -> Any:
        if key not in self._data and default is None:
            raise self._error(f"lacks the key '{key}'. Add it, as {wanted}")
        value = self._data.get(key, default)
        if not isinstance(value, kind):
            raise self._error(f"has '{key}': {json.dumps(value)[:40]}. It must be {wanted}")
        return value

    def _error(self, problem: str) -> FileError:
        return FileError(f"{self._source}: {self._place or 'the instance'} {problem}.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if data.setdefault(key, value) is not value and data[key] != value:
            raise ValueError(f"the key '{key}' has two values in one object. Remove one")
    return data
