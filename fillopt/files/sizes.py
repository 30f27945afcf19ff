"""How large a workbook may be once it is unpacked, counted before that memory is spent."""

from dataclasses import dataclass

from fillopt.errors import ScenarioError

MAX_SHEET_ROWS = 1_048_576
MAX_UNPACKED = 200_000_000  # bytes
MAX_SHEET_CELLS = 30_000_000  # in the rectangle that is in use, all of which calamine allocates
_SPARSE_CELLS, _SPARSE = 4_000_000, 20  # a rectangle this large may be this many times its cells


class Budget:
    """The bytes so far, with each repeat counted."""

    def __init__(self) -> None:
        self._spent = 0

    def spend(self, size: int) -> None:
        self._spent += size
        if self._spent > MAX_UNPACKED:
            raise ScenarioError(
                f"the workbook unpacks to at least {self._spent:,} bytes, and the limit is "
                f"{MAX_UNPACKED:,}. Save it as CSV."
            )


def cell_name(row: int, column: int) -> str:
    """Such as AB12, from numbers that start at 1."""
    letters = ""
    while column > 0:
        column, last = divmod(column - 1, 26)
        letters = chr(65 + last) + letters
    return f"{letters}{row}"


@dataclass
class Extent:
    """The filled cells of a sheet: how many, the lowest, and the furthest to the right."""

    filled: int = 0
    lowest: tuple[int, int] = (0, 0)
    rightmost: tuple[int, int] = (0, 0)

    def reach(self, row: int, column: int, cells: int = 1) -> None:
        self.filled += cells
        if row >= self.lowest[0]:
            self.lowest = row, column
        if column > self.rightmost[1]:
            self.rightmost = row, column

    def check(self, sheet: str) -> None:
        height, width = self.lowest[0], self.rightmost[1]
        if height * width <= min(max(_SPARSE_CELLS, _SPARSE * self.filled), MAX_SHEET_CELLS):
            return
        stray = cell_name(*(self.lowest if height > self.filled else self.rightmost))
        raise ScenarioError(
            f'the sheet "{sheet}" reaches row {height:,} and column {width:,}, which is over the '
            f"limit. Is {stray} a stray cell? Delete it, or save the table as CSV."
        )
