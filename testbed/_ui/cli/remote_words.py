"""A server's state and news, for a terminal."""

import time
from collections.abc import Iterable, Iterator

from testbed._formats.records import Record
from testbed._jobs.station import Message, Missed, State
from testbed._ui.wording import angle_words, array_words, elevation_words, range_words
from testbed._wire.values import record_of
from testbed.algorithms._geometry.contracts import sees_elevation

_IN_A_STATUS = (
    *("name", "array", "identities", "controller", "job", "continuous", "paused", "stopping", "prompt"),
    *("problem", "trainings", "campaign", "recording", "stage", "tracking"),
)


def status_document(state: State) -> Record:
    record = record_of(state, set(_IN_A_STATUS))
    return {name: record[name] for name in _IN_A_STATUS} | {"estimate": state.estimate}


def status_lines(state: State) -> dict[str, str]:
    """What there is to say, by topic."""
    array, progress = state.array, state.campaign
    lines = {
        "Rig": array and f"{state.name}, {array_words(array)} at {array.frequency / 1e9:g} GHz",
        "Control": state.controller or "free",
        "Job": _job(state),
        "Campaign": progress
        and f"{progress.run}: {progress.done} of {progress.total}, {progress.failed} failed",
        "Prompt": state.prompt,
        "Recording": state.recording,
        "Estimate": _estimate(state),
        "Problem": state.problem and state.problem.message,
    }
    return {topic: _printable(text) for topic, text in lines.items() if text}


def news(messages: Iterable[Message]) -> Iterator[str]:
    """A line for each topic that changes."""
    told: dict[str, str] = {}
    for message in messages:
        clock = time.strftime("%H:%M:%S")
        if isinstance(message, Missed):
            yield f"{clock}  (some news was missed)"
        elif isinstance(message, State) and message.job != "script":
            lines = status_lines(message)
            yield from (
                f"{clock}  {topic:<10} {text}" for topic, text in lines.items() if told.get(topic) != text
            )
            told = lines


def _job(state: State) -> str:
    modes = [mode for mode in ("continuous", "paused", "stopping") if getattr(state, mode)]
    return ", ".join([(state.job or "idle").replace("_", " "), *modes])


def _estimate(state: State) -> str | None:
    found = state.estimate
    if found is None or state.array is None:
        return None
    where = "no source"
    if found.detected:
        up = f", {elevation_words(found)[0]} up" if sees_elevation(state.array) else ""
        where = f"{angle_words(found)[0]}{up}, {range_words(state.array, found)[0]}"
        where += f", the strongest of {len(found.paths)} paths" if len(found.paths) > 1 else ""
    codes = "".join(f", warning: {caveat.code}" for caveat in found.warnings)
    return f"{where} ({state.tracking or f'training {state.trainings}'}, {found.probes} probes{codes})"


def _printable(text: str) -> str:
    """Other clients chose some of this text, and it must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
