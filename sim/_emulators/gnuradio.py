"""A GNU Radio flowgraph that ends in a ZeroMQ PUB sink.

It streams whether or not anybody reads, in messages of any length. Samples wait in buffers on their way,
so a new beam shows only some messages later.
"""

import math
import struct
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from itertools import cycle
from typing import Any

import numpy as np
import zmq
from numpy.typing import NDArray

from testbed.sim._emulators.bench import INTEGRATED_SAMPLES, EmulatedBench
from testbed.sim._emulators.faults import Wire
from testbed.sim._emulators.serving import Emulator

_LENGTHS = (4096, 8191, 2, 1531)
_MESSAGES_BUFFERED = 4
_ELEMENT_LEVEL, _DC_LEVEL = 1e-3, 2e-3 - 1e-3j  # of full scale, from a source at the reference range
_UNPACED_SAMPLES = 2**17  # so that a probe need not take real time
_NOISE_SAMPLES = 2**21
_TICK_S = 0.01
# A radio's time stamp: a symbol, a tuple of whole and fractional seconds, and a source.
_TAG = b"\x02\x00\x07rx_time\x0c" + struct.pack(">IBQBd", 2, 0x0B, 17, 0x04, 0.25) + b"\x02\x00\x05radio"


class EmulatedFlowgraph:
    def __init__(self, bench: EmulatedBench, settings: Any, *, tags: bool, key: str, drift_hz: float) -> None:
        self._bench, self.rate, self.tags, self.key = bench, settings.sample_rate, tags, key
        middle_hz = sum(settings.band) / 2 if settings.band else 0.1 * self.rate
        self.offset_hz = middle_hz if settings.tone_offset is None else settings.tone_offset
        self._drift_hz, self._sent = drift_hz, 0
        self._buffered = deque([0j] * _MESSAGES_BUFFERED)

    def serve(self, lock: threading.Lock, *, over_tcp: bool) -> "_Publisher":
        return _Publisher(self, lock)

    def stream(self) -> Iterator[tuple[int, bytes]]:
        """Each message for one subscription, with its count of samples. A seed repeats them."""
        bench = self._bench
        bench.listen()
        self.offset_hz += self._drift_hz
        return self._messages(np.random.default_rng(bench.rng.integers(2**63)))

    def _messages(self, rng: np.random.Generator) -> Iterator[tuple[int, bytes]]:
        scene, turn = self._bench.scene, np.exp(2j * np.pi * rng.uniform())
        scale, tone = _ELEMENT_LEVEL / scene.reference_gain, _tone(self.offset_hz / self.rate)
        noise_rms = math.sqrt(scene.noise_power * INTEGRATED_SAMPLES / 2) * scale
        for length in cycle(_LENGTHS):
            self._buffered.append(complex(self._bench.contributions().sum()))
            samples = tone[:length] * complex(self._buffered.popleft() * turn * scale)
            samples += _noise()[rng.integers(_NOISE_SAMPLES - length) :][:length] * noise_rms
            # A tone at the centre is wanted only from a radio that has no offset there.
            samples += _DC_LEVEL * bool(self.offset_hz)
            tags = [struct.pack("<Q", self._sent) + _TAG] * (length % 2)
            header = struct.pack("<HBQQ", 0x5FF0, 1, self._sent, len(tags)) + b"".join(tags)
            turn, self._sent = turn * complex(tone[length]), self._sent + length
            yield length, header * self.tags + samples.view(np.float32).clip(-1, 1).astype("<f4").tobytes()


@lru_cache(maxsize=2)
def _tone(cycles_a_sample: float) -> NDArray[np.complex64]:
    return np.asarray(np.exp(2j * np.pi * cycles_a_sample * np.arange(max(_LENGTHS) + 1)), np.complex64)


@cache
def _noise() -> NDArray[np.complex64]:
    """Messages are cut from this at random: most samples are thrown away, and drawing them is slow."""
    return np.random.default_rng(0).standard_normal(2 * _NOISE_SAMPLES, np.float32).view(np.complex64)


class _Publisher(Emulator[EmulatedFlowgraph]):
    def __init__(self, device: EmulatedFlowgraph, lock: threading.Lock) -> None:
        super().__init__(device, lock)
        self._context = zmq.Context()
        # To a subscriber this is a PUB socket. It tells us who is there, so that nothing is made for nobody.
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.linger, self._socket.xpub_manual = 0, 1
        self.address = f"tcp://127.0.0.1:{self._socket.bind_to_random_port('tcp://127.0.0.1')}"
        self._start(self._publish)

    def _publish(self) -> None:
        wire, subscribers, due = Wire(self.faults), 0, 0.0
        with self._context, self._socket as socket:
            while not self._closing.is_set():
                wait_s = min(max(due - time.monotonic(), 0), _TICK_S) if subscribers else _TICK_S
                if socket.poll(math.ceil(1000 * wait_s)):
                    if not socket.recv().startswith(b"\1"):
                        subscribers = max(subscribers - 1, 0)
                        continue
                    socket.subscribe(b"")
                    subscribers, due = subscribers + 1, time.monotonic() - _UNPACED_SAMPLES / self.device.rate
                    with self._lock:
                        stream = self.device.stream()
                elif subscribers and time.monotonic() >= due:
                    with self._lock:
                        length, message = next(stream)
                    due += length / self.device.rate
                    with suppress(ConnectionError):
                        if carried := wire.carry([message]):
                            socket.send_multipart(
                                [*[self.device.key.encode()] * bool(self.device.key), carried]
                            )
