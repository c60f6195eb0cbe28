"""Serial phase-shifter boards: one that speaks our protocol, and one with a lab's own commands."""

import binascii
import re
from abc import abstractmethod
from string import Formatter
from typing import Any

import numpy as np

from testbed.sim._emulators.bench import EmulatedBench
from testbed.sim._emulators.lines import LineDevice

_BOOT_S = 0.03
_OFF = 255
_SLOTS = 256
_BASES = {"x": 16, "X": 16, "b": 2}


class _Shifters:
    """Codes are staged, with a row (phase, attenuation) for each element, and take effect on a latch."""

    _bench: EmulatedBench
    _settings: Any

    def power_up(self) -> None:
        self._staged = np.tile([0, self._settings.attenuator_steps], (len(self._bench.weights), 1))
        self._latch()

    def _stage(self, element: int, phase: int, attenuation: int) -> None:
        settings = self._settings
        possible = 0 <= attenuation <= settings.attenuator_steps or (
            attenuation == _OFF and settings.switches
        )
        if not (possible and 0 <= element < len(self._staged) and 0 <= phase < 2**settings.phase_bits):
            raise ValueError("out of range")
        self._staged[element] = phase, attenuation

    def _latch(self) -> None:
        phase, attenuation = self._staged.T
        sizes = 10 ** (-attenuation * self._settings.attenuator_step_db / 20) * (attenuation != _OFF)
        self._bench.set_elements(sizes * np.exp(2j * np.pi * phase / 2**self._settings.phase_bits))


class EmulatedFramedBoard(_Shifters, LineDevice):
    boot_s, greeting = _BOOT_S, ("bootloader 1.0",)

    def __init__(self, bench: EmulatedBench, settings: Any) -> None:
        super().__init__()
        self._bench, self._settings = bench, settings
        self.power_up()

    def power_up(self) -> None:
        super().power_up()
        self._greeted = False
        self._codebook: dict[int, list[list[int]]] = {}

    def answer(self, line: str) -> list[str]:
        body, _, crc = line.rpartition("$")[2].partition("*")
        if crc != _crc(body):
            return []
        sequence, _, command = body.partition(" ")
        try:
            reply = f"{sequence} {self._obey(command.split())}"
        except (ValueError, KeyError):
            reply = f"{sequence} ERR RANGE"
        return [f"${reply}*{_crc(reply)}"]

    def _obey(self, words: list[str]) -> str:
        match words:
            case ["HELLO"]:
                self._greeted = True
                size = f"{len(self._staged)} {self._settings.phase_bits} {_SLOTS}"
                return f"OK 1 {size} emulated phase-shifter board"
            case _ if not self._greeted:
                return "ERR RESET"
            case ["SET", first, digits] if len(digits) <= 4 * 64:
                codes = bytes.fromhex(digits)
                for element, pair in enumerate(zip(codes[::2], codes[1::2], strict=True), int(first)):
                    self._stage(element, *pair)
            case ["LATCH"]:
                self._latch()
            case ["SAVE", slot] if 0 <= int(slot) < _SLOTS:
                self._codebook[int(slot)] = self._staged.tolist()
            case ["STEP", slot]:
                self._staged = np.array(self._codebook[int(slot)])
                self._latch()
            case ["RSSI"]:
                dbm = self._bench.power_dbm()
                return f"OK {dbm:.3f}{' CLIP' * (dbm >= self._bench.ceiling_dbm)}"
            case _:
                return "ERR COMMAND"
        return "OK"


def _crc(body: str) -> str:
    return f"{binascii.crc_hqx(body.encode('ascii', 'replace'), 0xFFFF):04X}"


class OwnCommandsDevice(LineDevice):
    """What boards with a lab's own commands share."""

    greeting = ("ready",)

    def __init__(self, bench: EmulatedBench, settings: Any) -> None:
        super().__init__()
        self._bench, self._dialect = bench, settings.commands
        self.line_end, self.boot_s = self._dialect.line_end, _BOOT_S if settings.boot_s else None

    @abstractmethod
    def _set(self, line: str) -> None:
        """Stage what the line says, or raise `ValueError`."""

    @abstractmethod
    def _latch(self) -> None: ...

    def answer(self, line: str) -> list[str]:
        dialect = self._dialect
        if not line:
            return []
        if line == dialect.rssi:
            return [dialect.rssi_reply.replace("{dbm}", f"{self._bench.power_dbm():.3f}")]
        try:
            if line not in (*dialect.setup, dialect.latch):
                self._set(line)
        except ValueError:
            return ["?"]
        if dialect.latch in (None, line):
            self._latch()
        return [] if dialect.reply is None else [dialect.reply]


class EmulatedTemplateBoard(_Shifters, OwnCommandsDevice):
    """It reads commands by running their templates backward."""

    def __init__(self, bench: EmulatedBench, settings: Any) -> None:
        super().__init__(bench, settings)
        dialect, self._settings = settings.commands, settings
        self.power_up()
        self._fields: list[tuple[str, str]] = []
        pattern = ""
        for text, name, spec, _ in Formatter().parse(dialect.element or dialect.beam or ""):
            pattern += re.escape(text)
            if name is not None:
                self._fields.append((name, spec or ""))
                others = len(self._staged) - 1 if dialect.beam else 0
                number = _number_pattern(spec or "")
                pattern += f"({number}(?:{re.escape(dialect.separator)}{number}){{{others}}})"
        self._pattern = re.compile(pattern)

    def _set(self, line: str) -> None:
        if (found := self._pattern.fullmatch(line)) is None:
            raise ValueError(line)
        columns = {
            name: self._numbers(text, spec)
            for (name, spec), text in zip(self._fields, found.groups(), strict=True)
        }
        for n, numbers in enumerate(zip(*columns.values(), strict=True)):
            row = dict(zip(columns, numbers, strict=True))
            element = row["element"] - self._dialect.first_element if "element" in row else n
            phase = row.get("phase", row.get("phase_deg", 0) / 360 * 2**self._settings.phase_bits)
            attenuation = row.get(
                "attenuation", row.get("attenuation_db", 0) / self._settings.attenuator_step_db
            )
            self._stage(round(element), round(phase), round(attenuation) if row.get("on", 1) else _OFF)

    def _numbers(self, text: str, spec: str) -> list[float]:
        separator, base = self._dialect.separator, _BASES.get(spec[-1:])
        words = text.split(separator) if separator.strip() else re.findall(_number_pattern(spec), text)
        return [int(word, base) if base else float(word) for word in words]


def _number_pattern(spec: str) -> str:
    """A padded whole number has a known width, so that it needs no separator."""
    if padded := re.fullmatch(r"0(\d)[dxXb]", spec):
        return rf"[0-9A-Fa-f]{{{padded[1]}}}"
    return r" *+\+?[0-9A-Fa-f]++" if spec[-1:] in _BASES else r" *+\+?\d++(?:\.\d++)?(?:[eE][-+]\d++)?"
