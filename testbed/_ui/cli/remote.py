"""`testbed serve`, `testbed keys`, and `testbed remote`, which steers the jobs on a server."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from testbed._core.control import Stopped
from testbed._formats.calibrations import save_calibration
from testbed._formats.configs import DEFAULT_RIG, parse_assignments
from testbed._formats.records import to_json
from testbed._jobs.station.commands import CAMPAIGN_JOBS
from testbed._jobs.station.local import LocalStation
from testbed._jobs.tracking import USUAL_INTERVAL_S
from testbed._remote import State, connect
from testbed._remote.client import Client
from testbed._rigs.opening import is_address
from testbed._ui.cli import shared
from testbed._ui.cli.estimates import estimate_document, print_estimate
from testbed._ui.cli.remote_words import news, status_document, status_lines
from testbed._wire.address import DEFAULT_BIND
from testbed.algorithms._errors import InputError
from testbed.drivers._contracts import RigError

commands = typer.Typer()
remote = typer.Typer(help="Start, steer and watch jobs that run on a server.", no_args_is_help=True)
commands.add_typer(remote, name="remote")

AddressArgument = Annotated[str, typer.Argument(metavar="ADDRESS", help="The server, as tcp://host:port.")]
WaitOption = Annotated[bool, typer.Option("--wait", help="Follow the job to its end, and fail if it fails.")]


@commands.command()
def serve(
    rig: shared.RigArgument = DEFAULT_RIG,
    bind: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. Any but loopback needs --keys.")
    ] = DEFAULT_BIND,
    folder: Annotated[Path, typer.Option(help="The only folder whose files clients may name.")] = Path(
        "runs"
    ),
    keys: Annotated[Path | None, typer.Option(help="The folder that `testbed keys` made.")] = None,
    calibration: shared.CalibrationOption = None,
    assignments: shared.SetOption = None,
    emulate: shared.EmulateOption = False,
) -> None:
    """Own a rig, so that other processes and machines can use it."""
    from testbed._remote.server import Server, check_exposure

    if is_address(rig):
        raise InputError(f"{rig} is a server already. To listen there, write --bind {rig}.")
    check_exposure(bind, folder, keys)  # before any instrument is touched
    overrides = parse_assignments(assignments or [])
    with LocalStation(rig, overrides=overrides, emulate=emulate, calibration=calibration) as station:
        if problem := station.wait_for(lambda state: not state.job).problem:
            raise problem.as_error()
        with Server(station, bind, folder=folder, keys=keys) as server, suppress(KeyboardInterrupt):
            print(f"Serving {rig} at {server.address}", flush=True)
            shared.say(f"Run files go in {folder.resolve()}. Ctrl-C stops the server.")
            while server.alive:
                time.sleep(0.5)
            raise RigError("The server has failed, and the rig is being closed.")
    if unsaved := station.operations.unsaved:
        save_calibration(unsaved, path := folder / "unsaved-calibration.json")
        shared.say(f"A client made a calibration and did not save it here. It is now in {path}.")
    if problem := station.state.problem:  # the rig may not be safe
        raise problem.as_error()


@commands.command("keys")
def make_keys(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the keys are kept.")],
    client: Annotated[str, typer.Option(help="A name for the new client.")] = "client",
) -> None:
    """Make a client's key, and the server's if it has none, to serve beyond this machine."""
    from testbed._wire.keys import KEYS_VARIABLE, add_client

    path = add_client(folder, client)
    print(f"Wrote {path}. Copy it to the client's machine, and set {KEYS_VARIABLE} there to its path.")
    print(f"Start (or restart) the server with: --keys {folder}")


@remote.command()
def status(address: AddressArgument, as_json: shared.JsonOption = False) -> None:
    """Say what the server is doing."""
    with connect(address) as server:
        state = server.state
    if as_json:
        shared.print_json(status_document(state))
    else:
        shared.console().print(
            "\n".join(f"{topic:<10} {text}" for topic, text in status_lines(state).items()), soft_wrap=True
        )


@remote.command()
def watch(
    address: AddressArgument,
    as_json: Annotated[bool, typer.Option("--json", help="Print each message as a line of JSON.")] = False,
) -> None:
    """Print each estimate and each change, until Ctrl-C."""
    from testbed._remote.messages import message_record

    with connect(address) as server, suppress(KeyboardInterrupt):
        messages = server.watch()
        for line in (to_json(message_record(each)) for each in messages) if as_json else news(messages):
            print(line, flush=True)


@remote.command()
def train(
    address: AddressArgument,
    scheme: Annotated[str, typer.Option(help="A built-in scheme, as for `testbed train`.")] = "focus",
    option: shared.OptionOption = None,
    seed: shared.SeedOption = None,
    range_m: shared.RangeOption = None,
    continuous: Annotated[
        bool, typer.Option("--continuous", help="Return at once, and leave it training.")
    ] = False,
    as_json: shared.JsonOption = False,
) -> None:
    """Train on the server, and print the estimate."""
    options = shared.scheme_arguments(option)
    if clash := options.keys() & {"scheme", "seed", "range_m", "continuous"}:
        raise InputError(f"{clash.pop()} is not an option of a scheme: it has a flag of its own.")
    with connect(address) as server:
        before = server.state.trainings
        server.train(scheme, seed=seed, range_m=range_m, continuous=continuous, **options)
        if continuous:
            _leave_running(address)
            return
        server.release()
        state = server.wait()
    if state.trainings == before or state.estimate is None or state.array is None:
        raise Stopped("The training was stopped.")
    if as_json:
        shared.print_json(estimate_document(state.array, state.estimate, state.truth))
    else:
        print_estimate(state.array, state.estimate, state.truth)
    if not state.estimate.detected:
        raise typer.Exit(shared.Status.NO_SOURCE)


@remote.command()
def track(
    address: AddressArgument,
    steps: Annotated[int | None, typer.Option(help="Stop after this many steps.")] = None,
    seconds: Annotated[float | None, typer.Option(help="Stop after this long.")] = None,
    interval: Annotated[float, typer.Option(help="Seconds from step to step.")] = USUAL_INTERVAL_S,
    seed: shared.SeedOption = None,
    range_m: shared.RangeOption = None,
    out: Annotated[
        str | None, typer.Option(metavar="RUN", help="A new file in the server's run folder.")
    ] = None,
    wait: WaitOption = False,
    force: shared.ForceOption = False,
) -> None:
    """Have the server follow the source, until a limit or `testbed remote stop`."""
    with connect(address) as server:
        server.track(
            steps=steps,
            seconds=seconds,
            interval_s=interval,
            seed=seed,
            range_m=range_m,
            out=out,
            force=force,
        )
        _see_off(server, address, wait, is_campaign=False)
        if wait and (last := status_lines(server.state).get("Estimate")):
            print(last)


@remote.command()
def run(
    address: AddressArgument,
    campaign: Annotated[str, typer.Argument(metavar="FILE", help="A campaign file, or a shipped name.")],
    out: Annotated[str, typer.Option(metavar="RUN", help="A new file in the server's run folder.")],
    note: Annotated[str, typer.Option(help="Kept in the run file.")] = "",
    wait: WaitOption = False,
    force: shared.ForceOption = False,
) -> None:
    """Start a campaign on the server."""
    with connect(address) as server:
        server.run_campaign(campaign, out, note=note, force=force)
        _see_off(server, address, wait, is_campaign=True)


@remote.command()
def pause(address: AddressArgument) -> None:
    """Pause the job."""
    with connect(address) as server:
        server.pause()
    shared.say("Paused.")


@remote.command()
def resume(
    address: AddressArgument,
    run: Annotated[str | None, typer.Argument(metavar="[RUN]", help="A run file to complete.")] = None,
    wait: WaitOption = False,
) -> None:
    """Go on with the paused job, or complete a run in the server's run folder."""
    with connect(address) as server:
        is_campaign = run is not None or server.state.job in CAMPAIGN_JOBS
        if run is None:
            server.resume()
        else:
            server.resume_campaign(run)
        _see_off(server, address, wait, is_campaign=is_campaign)


@remote.command()
def stop(address: AddressArgument) -> None:
    """Stop the job and halt the stage, whoever has control."""
    with connect(address) as server:
        server.stop()
        next(each for each in _states(server) if not each.stopping)
    shared.say("Stopped.")


def _states(server: Client) -> Iterator[State]:
    return (message for message in server.watch() if isinstance(message, State))


def _see_off(server: Client, address: str, wait: bool, *, is_campaign: bool) -> None:
    """Stay until the job has ended, or else until a campaign or a track is past its checks."""
    server.release()  # so that another terminal can pause it, or answer its prompt
    prompt = None
    with shared.progress_bar() as progress:
        bar = progress.add_task("Training", total=None)
        for state in _states(server):
            if not state.job:
                break
            if not wait and (state.campaign if is_campaign else state.tracking or state.job != "track"):
                _leave_running(address)
                return
            if is_campaign and state.campaign:
                progress.update(bar, completed=state.campaign.done, total=state.campaign.total)
            if state.prompt not in (None, prompt):
                shared.say(f"{state.prompt} Then run: testbed remote resume {address}")
            prompt = state.prompt
    if state.problem:
        raise state.problem.as_error()
    if is_campaign and (campaign := state.campaign):
        summary = f"{campaign.run}: {campaign.done} of {campaign.total} done, {campaign.failed} failed."
        if campaign.done < campaign.total:
            raise Stopped(f"The campaign was stopped. {summary}")
        shared.say(summary)


def _leave_running(address: str) -> None:
    shared.say(f"Running on the server. Follow it with: testbed remote watch {address}")
