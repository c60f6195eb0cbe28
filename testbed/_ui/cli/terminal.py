"""All that reaches the terminal passes here, so that no file, note or server can send it an escape code."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

from rich.console import Console
from rich.segment import Segment
from rich.text import Text

# Control characters but for the tab and the line feed, and those that reverse the order of a line.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    r"""With each control character spelt out, as `\x1b`."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))


@contextmanager
def printable_streams() -> Iterator[None]:
    """For `print`, logs and warnings, a lab's own included."""
    output, errors = (
        cast(TextIO, stream and _PrintableStream(stream)) for stream in (sys.stdout, sys.stderr)
    )
    with redirect_stdout(output), redirect_stderr(errors):
        yield


def console(*, stderr: bool = False) -> Console:
    """Markup is off, so that users' text stays text. Style with `rich.text.Text`."""
    stream = sys.stderr if stderr else sys.stdout
    while hasattr(stream, "rich_proxied_file"):
        stream = stream.rich_proxied_file
    return _PrintableConsole(file=stream, markup=False, highlight=False, emoji=False)


class _PrintableStream:
    def __init__(self, stream: TextIO) -> None:
        # By this name Rich writes past a wrapper, which its colours and progress bars need.
        self.rich_proxied_file = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self.rich_proxied_file, name)

    def write(self, text: str) -> int:
        self.rich_proxied_file.write(printable(text))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))


class _PrintableConsole(Console):
    def render_str(self, text: str, **options: Any) -> Text:
        """Before the layout, so that a table's columns still line up."""
        return super().render_str(printable(text), **options)

    def render(self, *arguments: Any, **options: Any) -> Iterable[Segment]:
        """After it, for text that came with a style."""
        for segment in super().render(*arguments, **options):
            yield segment if segment.control else segment._replace(text=printable(segment.text))
