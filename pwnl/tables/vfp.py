"""An Eclipse lift table. Pickles name this module."""

from typing import Any

from pwnl.tables.table import Table


class VfpTable(Table):
    """A lift table. Its axes bear the header's type names, such as 'liq', 'thp' and 'wct'."""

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
