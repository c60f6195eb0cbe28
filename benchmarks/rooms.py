"""The figures of docs/figures.md on rooms and faults.

Name the tables to make, or give none for all. Those of measured and traced channels need `--data`.
"""

import argparse
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import testbed
from testbed.algorithms._geometry.contracts import channel_at, wavefronts
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._theory.scoring import short_db

LINE_512, LINE_64 = testbed.Array(512, 100e9), testbed.Array(64, 28e9)
PLANE = testbed.PlanarArray(32, 32, 28e9)
SURFACE = testbed.ReflectingSurface(PLANE, [1, -1], (0, 0.25, -0.08))
FAR_OUTSIDE = 2  # an error of so many half-widths of its interval, or about four standard deviations


@dataclass
class Room:
    """A rig with a known channel. `places` are its paths', the direct one first."""

    array: object
    channel: np.ndarray
    noise_power: float
    places: list
    background: complex = 0
    step_db: float = 0
    wild: tuple[int, float] = (-1, 0)  # which probe reads wrongly, and what
    element_error_deg: float | None = 0.0
    averaged = False
    takes_descriptions = True

    def reseed(self, seed):
        self.rng, self.count = np.random.default_rng([seed, 1]), 0

    def measure(self, beams):
        noise = self.rng.normal(scale=np.sqrt(self.noise_power / 2), size=(len(beams), 2)) @ [1, 1j]
        heard = np.abs(beams.respond(self.channel) + self.background + noise)
        if self.step_db:
            heard = 10 ** (np.round(20 * np.log10(heard) / self.step_db) * self.step_db / 20)
        heard[self.count + np.arange(len(heard)) == self.wild[0]] = self.wild[1]
        self.count += len(heard)
        return heard


def drawn(rng, array=LINE_64, *, ranges_m=(1, 3), snr_db=20, at_m=5, echoes_db=(), **faults):
    """A source in |sine| ≤ 0.5, and echoes from |sine| ≤ 0.8 and 1.1 to 2 times as far."""
    up = len(wavefronts(array).beamwidths) - 1
    places = [Place(rng.uniform(-0.5, 0.5), rng.uniform(*ranges_m), up * rng.uniform(-0.5, 0.5))]
    channel = channel_at(array, places[0])
    for level_db in echoes_db:
        range_m = places[0].range_m * rng.uniform(1.1, 2)
        places.append(Place(rng.uniform(-0.8, 0.8), range_m, up * rng.uniform(-0.5, 0.5)))
        channel = channel + 10 ** (level_db / 20) * np.exp(2j * np.pi * rng.random()) * channel_at(
            array, places[-1]
        )
    noise_power = 10 ** (-snr_db / 10) * (places[0].range_m / at_m if at_m else 1) ** 2
    return Room(array, channel, noise_power, places, **faults)


def usual(rng, **more):
    return drawn(rng, LINE_512, ranges_m=(6.2, 30), **more)


def echoing(rng):
    return usual(rng, echoes_db=(-3, -6))


def replayed(array, channels, places, snr_db=np.inf):
    """Each channel in turn."""
    rooms = [
        Room(array, h, np.mean(np.abs(h) ** 2) * 10 ** (-snr_db / 10), each)
        for h, each in zip(channels, places, strict=True)
    ]
    turns = iter(range(10**9))
    return lambda rng: rooms[next(turns) % len(rooms)]


def errors(found, place):
    """Of each coordinate, in half-widths of the interval on that side."""
    pairs = [(found.sine, found.sine_interval, place.sine)]
    pairs.append((1 / found.range_m, 1 / np.array(found.range_interval[::-1]), 1 / place.range_m))
    if found.elevation_sine_interval:
        pairs.append((found.elevation_sine, found.elevation_sine_interval, place.elevation_sine))
    return [abs(true - own) / (abs(ends[int(true > own)] - own) + 1e-12) for own, ends, true in pairs]


def is_near(array, one, other):
    return np.hypot(one.sine - other.sine, one.elevation_sine - other.elevation_sine) < array.beamwidth


def trial(room, scheme, seed, **options):
    found = testbed.train(room, scheme, seed=seed, **options)
    row = {"probes": found.probes, "missed": not found.detected, "warned": bool(found.warnings)}
    row["short"] = short_db(room.array, found.weights, room.channel, room.background)
    row["paths"], row["invented"] = len(found.paths), len(found.paths) > len(room.places)
    located = [any(is_near(room.array, place, path) for path in found.paths) for place in room.places]
    row["located"] = np.mean(located)
    row["strongest"] = is_near(room.array, found, room.places[0])
    row["on one"] = any(is_near(room.array, found, place) for place in room.places)
    row["strongest or warned"] = row["strongest"] or row["warned"]
    off = errors(found, room.places[0]) if found.detected else [np.inf] * 2
    row["angle held"], row["range held"] = off[0] <= 1, off[1] <= 1
    row["silently wrong"] = found.detected and max(off) > FAR_OUTSIDE and not found.warnings
    return row, found


def report(name, make, scheme, columns, share=1.0, **options):
    """One line: the means of the columns."""
    rng, count = np.random.default_rng(ARGUMENTS.seed), max(1, round(share * ARGUMENTS.trials))
    rows, codes = [], Counter()
    for seed in range(ARGUMENTS.seed, ARGUMENTS.seed + count):
        row, found = trial(make(rng), scheme, seed, **options)
        rows.append(row)
        codes.update(caveat.code for caveat in found.warnings)
    cells = [f"{key} {np.mean([row[key] for row in rows]):.3g}" for key in columns]
    if "short" in columns:
        cells.append(f"median short {np.median([row['short'] for row in rows]):.2g}")
    most = max(row["probes"] for row in rows)
    cells.append(f"probes {np.mean([row['probes'] for row in rows]):.1f} (most {most})")
    print(f"{name}, {scheme} {options or ''}, {count} trials: {', '.join(cells)}; {dict(codes)}", flush=True)


def traced_room(kind):
    stored = np.load(ARGUMENTS.data / "traced_room.npz")
    array = testbed.Array(128, 28e9) if kind == "line" else PLANE
    places = [
        [Place(sine, range_m, up * (kind == "plane"))] for sine, up, range_m in stored[f"{kind}_places"]
    ]
    return replayed(array, stored[f"{kind}_channels"], places, 20)


def radio_room(snr_db=np.inf):
    """Each place, calibrated from the other three together and from each of them alone."""
    stored = np.load(ARGUMENTS.data / "channels.npz")
    array = testbed.Array(32, float(stored["frequency"]), float(stored["spacing"]))
    channels, places = stored["channels"], list(map(Place, stored["sine"], stored["range_m"]))
    alone = [np.exp(1j * np.angle(channel_at(array, at) / h)) for at, h in zip(places, channels, strict=True)]
    factors = [[stored["calibration_others"][row], *alone[:row], *alone[row + 1 :]] for row in range(4)]
    cases = (channels[:, None] * np.array(factors)).reshape(16, -1)
    return replayed(array, cases, [[place] for place in places for _ in range(4)], snr_db)


def loudspeakers():
    stored = np.load(ARGUMENTS.data / "sparse_plane.npz")
    array = testbed.PlanarArray.from_positions(stored["positions_m"], float(stored["frequency"]))
    places = [Place.from_position(*row) for row in stored["four_positions_m"]]
    return replayed(array, stored["snapshots"], [places] * len(stored["snapshots"]))


def echoes():
    for scheme in ("focus", "adaptive", "mle"):
        report("Two echoes", echoing, scheme, ["short", "located", "invented"], paths=3)
        report("One path", usual, scheme, ["short", "invented", "angle held", "range held"], paths=3)


def planes():
    def plane(rng, array=PLANE, **more):
        return drawn(rng, array, ranges_m=(0.3, 2), snr_db=10, at_m=1, echoes_db=(-3, -6), **more)

    def surface(rng):
        return plane(rng, SURFACE, background=3.6 * np.exp(2j * np.pi * rng.random()))

    for name, make in (("Plane", plane), ("Surface", surface)):
        for scheme in ("focus", "adaptive"):
            for paths in (1, 3):
                report(
                    f"{name}, two echoes", make, scheme, ["short", "located", "invented"], 0.2, paths=paths
                )


def recorded():
    columns = ["short", "paths", "missed", "angle held", "range held"]
    for scheme in ("focus", "adaptive"):
        for paths in (1, 4):
            report("Traced line", traced_room("line"), scheme, columns, 0.96, paths=paths)
            report("Traced plane", traced_room("plane"), scheme, columns, 0.24, paths=paths)
            report("Radio room", radio_room(), scheme, columns, 0.32, paths=paths)
            report(
                "Four loudspeakers", loudspeakers(), scheme, ["short", "paths", "located"], 0.1, paths=paths
            )
    # As a real rig is: it does not claim to be ideal.
    rooms = radio_room()
    columns += ["warned", "silently wrong"]
    report(
        "Radio room",
        lambda rng: replace(rooms(rng), element_error_deg=None),
        "adaptive",
        columns,
        0.96,
        budget=24,
    )


def defaults():
    def equal(rng):
        places = [Place.from_angles(20, 1.5), Place.from_angles(-25, 1.5)]
        one, other = (channel_at(LINE_64, place) for place in places)
        return Room(LINE_64, one + np.exp(2j * np.pi * rng.random()) * other, 1e-3, places)

    def office(rng):
        room = drawn(rng, testbed.Array(32, 2.61e9, 0.07), ranges_m=(2, 3.6), snr_db=np.inf)
        scatter = rng.normal(size=(32, 2)) @ [1, 1j]
        room.channel = (
            room.channel + scatter * np.linalg.norm(room.channel) / np.linalg.norm(scatter) / 3**0.5
        )
        return room

    for scheme in ("mle", "focus", "adaptive"):
        report("Two equal paths", equal, scheme, ["on one", "warned"], 0.4)
        report("Two echoes", echoing, scheme, ["short", "strongest", "warned", "strongest or warned"])
        report(
            "Two echoes, 64 elements",
            lambda rng: drawn(rng, echoes_db=(-3, -6)),
            scheme,
            ["short", "strongest", "warned", "strongest or warned"],
        )
        report(
            "A quarter scattered",
            office,
            scheme,
            ["missed", "short", "angle held"],
            **({"budget": 24} if scheme == "adaptive" else {}),
        )
        for elements in (2, 3, 4):
            array = testbed.Array(elements, 28e9)
            report(
                f"{elements} elements at 40 dB",
                lambda rng, array=array: drawn(rng, array, snr_db=40, at_m=0),
                scheme,
                ["missed", "warned", "angle held"],
                0.4,
            )
        report("−10 dB", lambda rng: drawn(rng, snr_db=-10), scheme, ["missed", "strongest", "warned"])


def faults():
    def half_dead(rng):
        room = drawn(rng)
        room.channel[:32] = 0
        return room

    def wild(rng, scheme):
        """From a dropout to twice what a focused beam hears."""
        probe = rng.integers({"mle": 64, "focus": 67, "adaptive": 16}[scheme])
        return drawn(rng, wild=(probe, rng.choice([1e-3, 4, 8, 16])))

    columns = ["silently wrong", "warned", "missed"]
    for scheme in ("mle", "focus", "adaptive"):
        report("Inside the floor", lambda rng: drawn(rng, ranges_m=(0.05, 0.16)), scheme, columns)
        report(
            "Nearer than range_m",
            lambda rng: drawn(rng, ranges_m=(0.5, 1.9)),
            scheme,
            columns,
            range_m=(2, 6),
        )
        report("Beyond range_m", lambda rng: drawn(rng, ranges_m=(2.1, 8)), scheme, columns, range_m=(0.5, 2))
        report("Half dead", half_dead, scheme, columns)
        report("1 dB steps", lambda rng: drawn(rng, snr_db=45, step_db=1), scheme, [*columns, "angle held"])
        report(
            "A wild reading", lambda rng, scheme=scheme: wild(rng, scheme), scheme, [*columns, "strongest"]
        )


if __name__ == "__main__":
    tables = {table.__name__: table for table in (echoes, planes, defaults, faults, recorded)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=", ".join(tables))
    parser.add_argument("--data", type=Path, help="the folder of traced_room.npz and the like")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2026)
    ARGUMENTS = parser.parse_args()
    for name in ARGUMENTS.tables or [name for name in tables if ARGUMENTS.data or name != "recorded"]:
        tables[name]()
