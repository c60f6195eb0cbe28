"""Makes tracking.gif, beside this file: the spot follows a simulated walker through a blockage."""

import io
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image

import testbed
from testbed._ui.figures.style import styled_figure
from testbed._ui.palette import COLOURS
from testbed.algorithms._inference.views import beam_map

STEPS, INTERVAL_S, STEPS_A_FRAME = 240, 0.02, 4
OVERRIDES = {
    "seed": 4,
    "source.sine": 0.0,
    "source.range_m": 4.0,
    "source.motion.range_m": [2.5, 6.0],
    "source.blockages": [{"start_s": 2.4, "duration_s": 0.5, "loss_db": 60}],
}
STATE_COLOURS = {"tracking": COLOURS["sky"], "coasting": COLOURS["orange"], "searching": COLOURS["vermilion"]}
PIXELS, PALETTE_SIZE, FAINTEST_DB = 240, 128, -24


def tracked():
    events = []
    with testbed.open_rig("sim-walker", overrides=OVERRIDES) as rig:
        list(islice(testbed.track(rig, seed=1, interval_s=INTERVAL_S, on_event=events.append), STEPS))
        return rig.array, [event for event in events if isinstance(event, testbed.Tracked)]


def heard_db(weights, truth):
    return 10 * np.log10(1 + abs(weights @ truth.channel) ** 2 / truth.noise_power)


def frames(array, steps):
    times_s = [step.elapsed_s for step in steps]
    true_m = np.array([step.truth.place.position_m[:2] for step in steps])
    found_m = np.array([step.fix.estimate.position_m[:2] for step in steps])
    following = [heard_db(step.fix.estimate.weights, step.truth) for step in steps]
    held = [heard_db(steps[0].fix.estimate.weights, step.truth) for step in steps]
    half_m, middle_m = (true_m[:, 1].max() + 0.9) / 2, (true_m[:, 0].min() + true_m[:, 0].max()) / 2
    extent = (middle_m - half_m, middle_m + half_m, 0.02, 2 * half_m)
    x_m, y_m = np.meshgrid(np.linspace(*extent[:2], PIXELS), np.linspace(*extent[2:], PIXELS))
    ranges_m = np.hypot(x_m, y_m)
    with styled_figure(7.2, 3.4, points=9) as figure:
        room, level = figure.subplots(1, 2)
        image = room.imshow(x_m, extent=extent, origin="lower", cmap="magma", vmin=FAINTEST_DB, vmax=0)
        room.plot(array.positions_m[[0, -1], 0], [0.04, 0.04], color="w", lw=4)
        (trail,) = room.plot([], [], color=COLOURS["sky"], lw=1.2)
        (walker,) = room.plot([], [], "o", mfc="none", mec="w", ms=11)
        label = room.text(0.03, 0.97, "", transform=room.transAxes, va="top", weight="bold")
        room.set(xlabel="Across (m)", ylabel="Ahead (m)", title="512 elements at 100 GHz, simulated")
        room.grid(visible=False)
        (stale,) = level.plot([], [], color=COLOURS["grey"], lw=1, label="Trained once")
        (fresh,) = level.plot([], [], color=COLOURS["blue"], label="Tracking")
        (blockage,) = OVERRIDES["source.blockages"]
        start_s, duration_s = blockage["start_s"], blockage["duration_s"]
        level.axvspan(
            start_s, start_s + duration_s, color=COLOURS["orange"], alpha=0.2, lw=0, label="Blocked"
        )
        level.set(xlim=(0, times_s[-1]), ylim=(-1, 64), xlabel="Time (s)", ylabel="Level over the noise (dB)")
        level.set_title("A walker at 1.5 m/s")
        level.legend(loc="upper center", ncols=3, frameon=False, columnspacing=1, handlelength=1.2)
        for index in range(STEPS_A_FRAME - 1, len(steps), STEPS_A_FRAME):
            fix, past = steps[index].fix, slice(index + 1)
            shares = beam_map(array, fix.estimate.weights, x_m / ranges_m, ranges_m)
            image.set_data(20 * np.log10(shares + 1e-9))
            trail.set_data(*found_m[past].T)
            walker.set_data(*true_m[index, :, None])
            label.set(
                text=f"{fix.state}: {fix.estimate.probes} probes a step", color=STATE_COLOURS[fix.state]
            )
            fresh.set_data(times_s[past], following[past])
            stale.set_data(times_s[past], held[past])
            figure.savefig(png := io.BytesIO(), format="png", dpi=100)
            figure.set_layout_engine("none")  # so that nothing shifts from frame to frame
            yield Image.open(png).convert("RGB")


if __name__ == "__main__":
    pictures = list(frames(*tracked()))
    # One palette for all, from frames that between them have every state's colour.
    sample = Image.fromarray(np.vstack(pictures[::4]))
    palette = sample.quantize(PALETTE_SIZE, method=Image.Quantize.MAXCOVERAGE)
    first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    frame_ms = 1000 * INTERVAL_S * STEPS_A_FRAME
    first.save(
        Path(__file__).with_name("tracking.gif"), save_all=True, append_images=rest, duration=frame_ms, loop=0
    )
