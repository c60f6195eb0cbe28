"""Network analysers of six families, each knowing only its own commands.

One wakes sweeping, on S11, at another frequency, with averaging on and binary data. A data query gives the
last sweep that finished. A sweep hears the beam that was in force when it began.
"""

import math
import time
from collections.abc import Collection
from typing import Any

import numpy as np

from testbed.algorithms._types import Complexes
from testbed.sim._emulators.bench import EmulatedBench
from testbed.sim._emulators.scpi import UNDEFINED, ScpiDevice, ScpiFailure

_UNATTENDED_S = 0.2  # until a sweep that nobody waits for has finished
_REFLECTION = 0.3
_IGNORED = '-211,"Trigger ignored"'
_LIMITS = {"FREQ:CENT": (1e5, 1.1e12), "FREQ:CW": (1e5, 1.1e12), "SWE:POIN": (2, 1601), "POW": (-90, 10)}
_COMMON = {
    "FREQ:CENT": "1E9",
    "FREQ:SPAN": "2E8",
    "SWE:POIN": "201",
    "BWID": "1E4",
    "POW": "0",
    "AVER:COUN": "8",
    "CALC:PAR:COUN": "1",
}
_BENCH_TOP = _COMMON | {"OUTP": "1", "AVER": "1", "SWE:TYPE": "LIN", "FORM:BORD": "NORM", "INIT:CONT": "1"}
_NAMED = _BENCH_TOP | {"FREQ:CW": "1E9", "FORM": "REAL,64"}
_NUMBERED = _BENCH_TOP | {"FORM:DATA": "REAL", "TRIG:SOUR": "INT", "CALC:FORM": "MLOG"}
_VALUES = {
    "pna": _NAMED | {"TRIG:SOUR": "IMM", "SWE:MODE": "CONT"},
    "rohde-schwarz": _NAMED | {"SWE:COUN": "1"},
    "ena": _NUMBERED | {"POW:ATT": "0"},
    "copper-mountain": _NUMBERED,
    "fieldfox": _COMMON | {"FORM": "REAL,64", "INIT:CONT": "1", "INST:SEL": "'NA'", "POW:ALC": "HIGH"},
    "librevna": {
        **{"DEV:MODE": "SA", "VNA:SWE": "POWER", "VNA:FREQ:STAR": "1E6", "VNA:FREQ:STOP": "6E9"},
        **{"VNA:ACQ:POIN": "501", "VNA:ACQ:IFBW": "1000", "VNA:ACQ:AVG": "8", "VNA:STIM:LVL": "-10"},
    },
}


class EmulatedVna(ScpiDevice):
    """`sweep_s` is how long `*OPC?` waits for a sweep."""

    model = "network analyser"

    def __init__(self, bench: EmulatedBench, settings: Any, setup: Collection[str]) -> None:
        super().__init__(settings.line_end, setup, dict(_VALUES[settings.dialect]))
        self.limits = {header: limits for header, limits in _LIMITS.items() if header in self.values}
        self._bench, self._family, self._through = bench, settings.dialect, settings.parameter
        self.sweep_s, self.sweeps = 0.0, 0
        self._traces, self._selected = {"CH1_S11_1": "S11"}, "CH1_S11_1"
        self._trace: Complexes = np.zeros(201, complex)
        self._running: tuple[float, Complexes] | None = None
        self._is_armed = self._is_awaited = False

    @property
    def is_transmitting(self) -> bool:
        if "OUTP" in self.values:
            return self.is_on("OUTP")
        return self.is_on("INIT:CONT") or float(self.values["POW"]) > -45

    def obey(self, header: str, argument: str) -> str | None:
        family, names = self._family, argument.replace("'", "").split(",")
        is_named, by_bus = family in ("pna", "rohde-schwarz"), self.values.get("TRIG:SOUR") == "BUS"
        match header:
            case "CALC:PAR:EXT" | "CALC:PAR:SDEF" if is_named and (family == "pna") == header.endswith("EXT"):
                if family == "pna" and names[0] in self._traces:
                    raise ScpiFailure('+110,"Duplicate measurement name"')
                self._traces[names[0]] = names[-1]
            case "CALC:PAR:SEL" | "CALC:PAR:DEL" if is_named:
                if names[0] not in self._traces:
                    raise ScpiFailure('+113,"Requested measurement not found"')
                if header.endswith("DEL"):
                    del self._traces[names[0]]
                self._selected = names[0]
            case "CALC:PAR:DEF" if not is_named:
                self._traces[self._selected] = argument
            case "CALC:PAR:SEL" | "AVER:CLE":
                pass
            case "ABOR":
                self._running, self._is_armed = None, False
            case "SWE:MODE" if family == "pna" and argument.startswith("SING"):
                self.values[header] = "HOLD"
                if self.values["TRIG:SOUR"] == "IMM":
                    self._start()
            case "INIT" if family != "pna":
                if self.is_on("INIT:CONT") or self._is_armed:
                    raise ScpiFailure('-213,"Init ignored"')
                self._is_armed = by_bus
                if not by_bus:
                    self._start()
            case "TRIG:SING" | "TRIG" if family in ("ena", "copper-mountain"):
                if not (by_bus and (self._is_armed or self.is_on("INIT:CONT"))):
                    raise ScpiFailure(_IGNORED)
                self._start()
                self._is_armed, self._is_awaited = False, header == "TRIG:SING"
            case "*OPC?" | "*WAI":
                self._await()
                return super().obey(header, argument)
            case "CALC:DATA?" if is_named and argument == "SDATA":
                return self._data(self._points())
            case "CALC:DATA:SDAT?" | "CALC:TRAC:DATA:SDAT?" if not is_named:
                return self._data(self._points())
            case "CALC:DATA:FDAT?" if family == "ena":
                points, is_polar = self._points(), self.values["CALC:FORM"].startswith("POL")
                return self._data(points if is_polar else 20 * np.log10(np.abs(points) + 1e-30) + 0j)
            case _:
                return super().obey(header, argument)
        return None

    def _set_up(self) -> tuple[float, int, int, bool]:
        """The one frequency (NaN over a span), the points, the sweeps averaged, and whether it transmits."""
        values = self.values
        if values.get("SWE:TYPE") in ("CW", "POIN"):
            frequency = float(values["FREQ:CW"])
        else:
            frequency = math.nan if float(values["FREQ:SPAN"]) else float(values["FREQ:CENT"])
        averages = int(values["AVER:COUN"]) if values.get("AVER", "1") == "1" else 1
        return frequency, int(values["SWE:POIN"]), averages, values.get("OUTP", "1") == "1"

    def _start(self) -> None:
        bench, (frequency, points, averages, is_on) = self._bench, self._set_up()
        is_heard = is_on and math.isclose(frequency, bench.scene.array.frequency, rel_tol=0.01)
        # The scene's SNR is that of the points' mean.
        noise = bench.rng.standard_normal((points, 2)).view(complex)[:, 0]
        trace = is_heard * bench.listen().sum() + noise * math.sqrt(points * bench.scene.noise_power / 2)
        trace += (1 - 1 / averages) * (self._trace.mean() - trace)
        self._running, self._is_awaited = (time.monotonic() + _UNATTENDED_S, trace), True
        self.sweeps += 1

    def _await(self) -> None:
        if self._running is not None and self._is_awaited:
            self.work_for(self.sweep_s)
            self._trace, self._running = self._running[1], None

    def _points(self) -> Complexes:
        if self._running is not None and time.monotonic() >= self._running[0]:
            self._trace, self._running = self._running[1], None
        is_through = self._traces.get(self._selected) == self._through
        return self._trace if is_through else np.full_like(self._trace, _REFLECTION)

    def _data(self, points: Complexes) -> str:
        numbers = points.view(float)
        if (self.values.get("FORM") or self.values["FORM:DATA"]).startswith("ASC"):
            return ",".join(f"{number:+.11E}" for number in numbers)
        block = numbers.astype("<f8" if self.values.get("FORM:BORD", "SWAP").startswith("SWAP") else ">f8")
        return f"#6{block.nbytes:06d}{block.tobytes().decode('latin-1')}"


class EmulatedLibreVna(EmulatedVna):
    """Its desktop program. It has no error queue, and answers each query of a line on its own."""

    def __init__(self, bench: EmulatedBench, settings: Any, setup: Collection[str]) -> None:
        super().__init__(bench, settings, setup)
        self.limits = {"VNA:FREQ:STAR": (1e5, 6e9), "VNA:FREQ:STOP": (1e5, 6e9), "VNA:STIM:LVL": (-40, 0)}
        self.has_device = self._is_sweeping = True
        self._is_single = False

    @property
    def is_transmitting(self) -> bool:
        return self._is_sweeping or self._running is not None

    def answer(self, line: str) -> list[str]:
        return [reply for joined in super().answer(line) for reply in joined.split(";")]

    def obey(self, header: str, argument: str) -> str | None:
        match header:
            case "*IDN?":
                return f"LibreVNA,LibreVNA-GUI,{'emulated' if self.has_device else 'Not connected'},1.6"
            case "*ESR?":
                status = 32 * bool(self.errors)
                self.errors.clear()
                return str(status)
            case "*OPC?":
                self._await()
                return "1"
            case "VNA:ACQ:STOP":
                self._running, self._is_sweeping = None, False
            case "VNA:ACQ:SING" if argument == "TRUE":
                if not (self._is_single and self._running):  # a sweep that is under way is not restarted
                    self._trace, self._is_single, self._is_sweeping = np.zeros(1, complex), True, False
                    if self.has_device:
                        self._start()
            case "VNA:ACQ:FIN?":
                return "TRUE" if self.has_device and self._running is None else "FALSE"
            case "VNA:TRAC:DATA?":
                self._traces[self._selected] = argument
                return ",".join(f"[{n}e-3,{z.real:g},{z.imag:g}]" for n, z in enumerate(self._points()))
            case _ if header.startswith(("VNA", "DEV", "*")):
                return super().obey(header, argument)
            case _:
                raise ScpiFailure(UNDEFINED)
        return None

    def _set_up(self) -> tuple[float, int, int, bool]:
        start, stop = (float(self.values[f"VNA:FREQ:{end}"]) for end in ("STAR", "STOP"))
        is_on = (self.values["DEV:MODE"], self.values["VNA:SWE"]) == ("VNA", "FREQUENCY")
        points, averages = int(self.values["VNA:ACQ:POIN"]), int(self.values["VNA:ACQ:AVG"])
        return start if start == stop else math.nan, points, averages, is_on
