"""Text as people save it."""

from pathlib import Path

from charset_normalizer import from_bytes

from testbed.algorithms._errors import InputError
from testbed.drivers._archives import check_size, reading

# Given every code page, it takes a short Windows-1252 heading for Japanese. Latin-1 takes any byte, so that
# a comment in another code page does no harm.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
# Its default of 0.2 suits prose. A table with ° in every row scores about 1, and misread UTF-16 over 3.
_MOST_MESS = 3.0


def read_text(path: Path, *, max_bytes: int) -> str:
    """A text file as editors and spreadsheets save it: UTF-8, UTF-16 or Windows-1252, with any line ends."""
    with reading(path, "text file"), path.open("rb") as file:
        check_size(path, path.stat().st_size, max_bytes)
        raw = file.read(max_bytes + 1)
    check_size(path, len(raw), max_bytes, verb="is at least")  # a pipe states no size
    matches = from_bytes(raw, cp_isolation=_ENCODINGS, threshold=_MOST_MESS, preemptive_behaviour=False)
    # They are ranked as prose, in which `θᵣ` looks worse than its bytes do in Windows-1252.
    best = min(matches, key=lambda match: match.encoding != "utf_8", default=None)
    if best is None or "\0" in (text := str(best)):
        raise InputError(f"{path} is not a text file. Save it as UTF-8.")
    # Files that were joined keep their byte-order marks, and a CRLF written as text gains a CR.
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
