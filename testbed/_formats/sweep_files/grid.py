"""A file's numbers as one grid, whatever its format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from testbed._formats.sweep_files.vocabulary import Role, role_of
from testbed._formats.tables import Heading
from testbed.algorithms._types import Floats, Indices


@dataclass(frozen=True, eq=False)
class Series:
    """A line of numbers, with NaN for blanks. `title` says where it is, and `place` where one number is."""

    title: str
    heading: Heading
    values: Floats
    place: Callable[[int], str]

    @cached_property
    def role(self) -> Role:
        return role_of(self.heading)

    def at(self, rows: Indices) -> "Series":
        return Series(self.title, self.heading, self.values[rows], lambda row: self.place(rows[row]))

    def is_called(self, name: str | None) -> bool:
        """Whether the user means this line, by its heading or its column's number."""
        if not name:
            return False
        by_heading = name.casefold() in (self.heading.text.casefold(), self.heading.name)
        return by_heading or self.title.split()[:2] == ["column", name]


@dataclass(frozen=True, eq=False, kw_only=True)
class NumberGrid:
    """Numbers in rows and columns, each with a heading that may be empty.

    `whole` is what the file calls all of them, and `corner` what it calls the rows' headings. `beside` are
    lists of directions that are stored apart from the grid.
    """

    values: Floats
    place: Callable[[int, int], str]
    column_title: Callable[[int], str]
    row_title: Callable[[int], str]
    column_headings: Sequence[Heading] = ()
    row_headings: Sequence[Heading] = ()
    whole: Heading = field(default_factory=Heading)
    corner: Heading = field(default_factory=Heading)
    beside: Sequence[Series] = ()
    remarks: Sequence[str] = ()
    notes: Sequence[str] = ()

    def column(self, at: int) -> Series:
        heading = self.column_headings[at] if self.column_headings else Heading()
        return Series(self.column_title(at), heading, self.values[:, at], lambda row: self.place(row, at))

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
        )
