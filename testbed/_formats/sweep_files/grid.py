"""A file's numbers as one grid, whatever its format."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from testbed._formats.sweep_files.codebooks import SavedBeams
from testbed._formats.sweep_files.vocabulary import Role, role_of
from testbed._formats.tables import Heading
from testbed.algorithms._types import Floats, Indices

FEWEST_BEAMS = 4


@dataclass(frozen=True, eq=False)
class Series:
    """A column or a variable, with NaN for what is no number.

    `title` says where it is, and `place` where one number is. `texts` are the cells as they were written, of
    one that may tell sweeps apart. `column` is its place in the grid, if it has one.
    """

    title: str
    heading: Heading
    values: Floats
    place: Callable[[int], str]
    texts: Sequence[str] = ()
    column: int | None = None

    @cached_property
    def role(self) -> Role:
        return role_of(self.heading)

    @cached_property
    def codes(self) -> Indices:
        """Equal for the rows in which it is equal."""
        return np.unique(np.array(self.texts, object) if self.texts else self.values, return_inverse=True)[1]

    @property
    def as_typed(self) -> str:
        """Its name in a flag."""
        text = self.heading.text
        return shlex.quote(text if text and text.isprintable() else self.title.split()[1].rstrip(","))

    def text(self, row: int) -> str:
        return self.texts[row] if self.texts else f"{self.values[row]:.10g}"

    def at(self, rows: Indices) -> "Series":
        return replace(self, values=self.values[rows], place=lambda row: self.place(rows[row]), texts=())

    def is_called(self, name: str | None) -> bool:
        """Whether the user means this one, by its heading or the number of its column or line."""
        if not name:
            return False
        by_heading = name.casefold() in (self.heading.text.casefold(), self.heading.name)
        return by_heading or self.title.replace(",", " ").split()[1:2] == [name]


@dataclass(frozen=True, eq=False, kw_only=True)
class NumberGrid:
    """Numbers in rows and columns, each with a heading that may be empty, and all else that the file holds.

    `whole` is what the file calls all the numbers, and `corner` what it calls the rows' headings. Of the
    rest, `down` have a value for each row, `across` one for each column, and `elsewhere` neither. In a
    square grid, a variable is both down and across. `saved` are beams that the file gives in full.
    """

    values: Floats
    place: Callable[[int, int], str]
    column_title: Callable[[int], str]
    row_title: Callable[[int], str]
    column_headings: Sequence[Heading] = ()
    row_headings: Sequence[Heading] = ()
    whole: Heading = field(default_factory=Heading)
    corner: Heading = field(default_factory=Heading)
    down: Sequence[Series] = ()
    across: Sequence[Series] = ()
    elsewhere: Sequence[Series] = ()
    saved: SavedBeams | None = None
    remarks: Sequence[str] = ()
    notes: Sequence[str] = ()

    def column(self, at: int) -> Series:
        heading = self.column_headings[at] if self.column_headings else Heading()
        values = self.values[:, at]
        return Series(self.column_title(at), heading, values, lambda row: self.place(row, at), column=at)

    def transposed(self) -> "NumberGrid":
        return replace(
            self,
            values=self.values.T,
            place=lambda row, column: self.place(column, row),
            column_title=self.row_title,
            row_title=self.column_title,
            column_headings=self.row_headings,
            row_headings=self.column_headings,
            corner=Heading(),
            down=self.across,
            across=self.down,
        )
