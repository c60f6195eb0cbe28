"""Frame rate, stalls and memory of the window, with every view open, training continuously at N = 512.

    python benchmarks/gui.py [--duration SECONDS] [--scheme NAME] [--track] [--rig RIG] [--on-screen]

The source circles the room, so that no view can rest. With --track it walks, and is followed at 50 steps a
second, with the views that a track brings up.
It needs psutil, and exits with status 1 if a target is missed.
"""

import argparse
import math
import sys
import time
from collections import Counter

import numpy as np
import psutil

from testbed._ui.gui.launch import start_qt

WARM_UP_S = 8
LEAST_FRAMES_PER_S = 30
LONGEST_STALL_S = 0.1
MOST_GROWTH_MB = 10


def run(duration_s: float, scheme: str, rig: str, track: bool) -> bool:
    from PySide6.QtCore import QEvent, QObject, Qt, QTimer
    from PySide6.QtWidgets import QApplication

    from testbed._formats.configs import load_rig_config
    from testbed._jobs.station import Move, Train
    from testbed._ui.gui.link import Target
    from testbed._ui.gui.session import favour_the_window
    from testbed._ui.gui.window import Window

    walking = {"source.motion": {"kind": "walk"}} if track else {}
    window = Window(Target(rig, overrides=walking), Train(scheme=scheme, continuous=True))
    if not track:
        for name in ("Elements", "Campaign", "Doctor"):  # these wait behind tabs at first
            window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, window.docks[name])
            window.docks[name].show()
        window.resize(1366, 950)
    window.show()
    favour_the_window()

    frames: Counter[str] = Counter()
    shown: dict[str, object] = {}

    class FrameCounter(QObject):
        """A paint counts as a frame only if it shows a newer training or step than the last one did."""

        def eventFilter(self, watched: QObject, event: QEvent) -> bool:
            name, last = watched.objectName(), window.link.model.last
            if event.type() == QEvent.Type.Paint and shown.get(name) is not last:
                shown[name] = last
                frames[name] += 1
            return False

    counter = FrameCounter()
    for view in (window.room, window.focus, window.sweep, window.waterfall, window.elements, window.track):
        view.canvas.viewport().setObjectName(view.title)
        view.canvas.viewport().installEventFilter(counter)

    start_m = load_rig_config(rig).source.range_m
    process, began_s = psutil.Process(), time.monotonic()
    began_cpu_s = time.process_time()
    beat_s = began_s
    gaps_ms: Counter[int] = Counter()
    memory_mb: list[float] = []

    def beat() -> None:
        nonlocal beat_s
        before_s, beat_s = beat_s, time.monotonic()
        gaps_ms[math.ceil(1e3 * (beat_s - before_s))] += 1

    def move() -> None:
        turn = (time.monotonic() - began_s) / 4
        if not track and window.link.station:
            window.link.send(Move(sine=0.3 * math.sin(turn), range_m=start_m * (1 + math.cos(turn) / 4)))

    end = QTimer(window, interval=int(1e3 * duration_s), timerType=Qt.TimerType.PreciseTimer)
    end.timeout.connect(QApplication.exit)

    drawing_s = 0.0

    def start_counting() -> None:
        nonlocal drawing_s
        drawing_s = -time.thread_time()
        for tally in (frames, gaps_ms, memory_mb):
            tally.clear()
        end.start()

    def weigh() -> None:
        memory_mb.append(process.memory_info().rss / 1e6)

    for period_ms, tick in ((5, beat), (100, move), (250, weigh)):
        timer = QTimer(window, interval=period_ms)
        timer.timeout.connect(tick)
        timer.start()
    QTimer.singleShot(1000 * WARM_UP_S, start_counting)
    QApplication.exec()
    drawing_s += time.thread_time()
    notice, cores = window.link.notice(), (time.process_time() - began_cpu_s) / (time.monotonic() - began_s)
    window.close()

    rate = min(frames.values(), default=0) / duration_s
    gaps = np.repeat(list(gaps_ms), list(gaps_ms.values()))
    tenths_mb = [float(np.median(part)) for part in np.array_split(memory_mb, 10)]
    print(f"frames a second, in the slowest view: {rate:.1f}")
    print(f"gaps in the event loop: median {np.median(gaps):.0f} ms, longest {gaps.max()} ms")
    print(f"memory in each tenth of {duration_s:g} s:", *(f"{each:.1f}" for each in tenths_mb), "MB")
    print(f"processor: {cores:.2f} cores")
    print(f"the window's thread, a frame: {1e3 * drawing_s / max(frames.values(), default=1):.1f} ms")
    if notice:
        print(f"banner: {notice.text}")
    flat = tenths_mb[-1] - tenths_mb[0] <= MOST_GROWTH_MB
    return rate >= LEAST_FRAMES_PER_S and gaps.max() <= 1e3 * LONGEST_STALL_S and flat and not notice


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--duration", type=float, default=600, metavar="SECONDS")
    parser.add_argument("--scheme", default="focus")
    parser.add_argument("--track", action="store_true", help="follow a walker, in place of training")
    parser.add_argument("--rig", default="sim-512", help="a simulated one")
    parser.add_argument("--on-screen", action="store_true", help="use the display; by default none is needed")
    arguments = parser.parse_args()
    if arguments.duration < 5:
        parser.error("--duration must be at least 5")
    start_qt(on_screen=arguments.on_screen)
    sys.exit(0 if run(arguments.duration, arguments.scheme, arguments.rig, arguments.track) else 1)
