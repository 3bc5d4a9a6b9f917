"""An Eclipse lift table. Pickles name this module."""

from typing import Any

from pwnl.tables.table import Table


class VfpTable(Table):
    r"""A :class:`~pwnl.Table` from :func:`~pwnl.read_vfp`, which also keeps its header's items.

    Its axes bear the header's type names, such as "liq", "thp" and "wct". Those that the header
    leaves blank are "rate", "wfr", "gfr" and "alq".

    Examples
    --------
    >>> from pathlib import Path
    >>> from pwnl import read_vfp
    >>> _ = Path("water.vfp").write_text("VFPINJ\n3 1500 WAT /\n100 200 /\n10 /\n1 150 140 /\n")
    >>> lift = read_vfp("water.vfp")
    >>> lift.number, lift.datum_depth, lift.units
    (3, 1500.0, 'METRIC')
    """

    __slots__ = ("_header",)

    def __init__(
        self, axes: Any, values: Any, name: str, header: tuple[int, float, str | None]
    ) -> None:
        super().__init__(axes, values, name)
        self._header = header

    @property
    def number(self) -> int:
        """The table's number in its file."""
        return self._header[0]

    @property
    def datum_depth(self) -> float:
        """The depth at which the values hold."""
        return self._header[1]

    @property
    def units(self) -> str:
        """'METRIC', 'FIELD', 'LAB' or 'PVT-M'. The numbers are as the file has them."""
        return self._header[2] or "METRIC"

    @property
    def _has_assumed_units(self) -> bool:
        return self._header[2] is None

    def __reduce__(self) -> tuple[Any, ...]:
        return VfpTable, (self.axes, self.values, self.name, self._header)
