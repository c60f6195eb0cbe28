"""TOML as people type it: Windows paths are taken as written, and an error shows its line and a cure."""

import re
import tomllib
from typing import Any

from testbed.algorithms._errors import InputError

_DEEPEST_KEY = 32
_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
# tomllib's time and memory grow with the square of a dotted key's length.
_LONG_KEY = re.compile(rf"(?m)(?:^[ \t\[]*+|[{{,][ \t]*+)(?:{_KEY_PART}){{{_DEEPEST_KEY}}}")
# Comments and strings, so that a quote within one starts nothing.
_TOKEN = re.compile(r'''#[^\n]*|"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|'[^'\n]*'|"(?:[^"\\\n]|\\.)*+"?''')
_PATH = re.compile(r'"(?:(?:[A-Za-z]:|\.\.?|~)\\[^"]*|[^"]*\.[A-Za-z]\w{1,5}(?::\w+)?|\\\\\.\\\w+)"')
_CURES = {
    r"[“”‘’„]": "Use straight quotes.",
    r"[−–]": "Use a plain hyphen for the minus sign.",
    r"^\s*(;|//|%)": "A comment starts with #.",
    r"^\s*[\w.]+\s*:": "Write key = value.",
    r"=\s*[-+]?\d+,\d": "Decimals take a point, and lists go in [brackets].",
    r"=\s*[-+]?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r'=\s*"[^"]*\\': "A backslash stands for itself only in 'single quotes'.",
    r"""=\s*[^\s"'\[{]""": 'Text and values with units go in quotes, as "28 GHz".',
}


def parse_toml(text: str, where: object) -> dict[str, Any]:
    if _LONG_KEY.search(text):
        raise InputError(f"{where} nests its keys too deeply.")
    text = re.sub("[\u00a0\u202f]", " ", text)  # pasted from a web page
    try:
        return tomllib.loads(_TOKEN.sub(_path_as_written, text))
    except RecursionError:
        raise InputError(f"{where} nests its values too deeply.") from None
    except ValueError as error:
        raise InputError(f"{where} is not valid TOML: {error!s:.200}.{_cure(text, str(error))}") from None


def _path_as_written(token: re.Match[str]) -> str:
    r"""In "C:\new\table.npz" TOML sees a line break and a tab, which no one means."""
    string = token[0]
    if (
        "\\" in string.replace("\\\\", "")
        and _PATH.fullmatch(string)
        and not re.search(r"\\u[\da-fA-F]{4}", string)
    ):
        return string.replace("\\", "\\\\")
    return string


def _cure(text: str, complaint: str) -> str:
    number = re.search(r"at line (\d+)", complaint)
    line = (text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2])[:200]
    if re.search("twice|overwrite", complaint):
        cure = "Each key and each [section] may appear only once."
    else:
        cure = next((cure for sign, cure in _CURES.items() if re.search(sign, line.partition("#")[0])), "")
    return f" The line is {line.strip()!r}. {cure}".rstrip()
