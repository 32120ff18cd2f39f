"""``stimsys amp``"""

from pathlib import Path
from typing import Annotated

import typer

from stimsys.base.errors import InputError
from stimsys.cli.options import InputOption, RigOption, Scope, ScopeOption, SeedOption
from stimsys.cli.terminal import console
from stimsys.hardware.rig.mocked_devices import DEVICES


def command(
    replay: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Stream this recording once, with its events, in place of simulated EEG."),
    ] = None,
    like: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"Imitate a vendor's LSL program, with its quirks: {', '.join(DEVICES)}."),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The stream's name. By default stimsys-amp, or the name that the vendor's program uses.",
        ),
    ] = None,
    channels: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The number of electrodes: 19, 32 or 64, or a number that the --like amplifier has."
        ),
    ] = None,
    sfreq: Annotated[float | None, typer.Option(metavar="HZ", help="The sampling rate, in hertz.")] = None,
    rig: RigOption = "simulated",
    seed: SeedOption = None,
    duration: Annotated[
        float | None,
        typer.Option(metavar="S", min=0, help="Stop after this many seconds. By default it runs until Ctrl-C."),
    ] = None,
    scope: ScopeOption = Scope.machine,
    settings: InputOption = None,
) -> None:
    """Start a mock amplifier that streams EEG over LSL.

    Any LSL program can record the stream. The amplifier has its own trigger port. Its other settings, such as faults to
    simulate, are under [simulation] in the rig. See docs/how-to/run/mock-amplifier.md.
    """
    from stimsys.base.settings import parse_overrides
    from stimsys.hardware.lsl.scope import use_scope
    from stimsys.hardware.rig.settings import load_rig
    from stimsys.live.standalone_amplifier import replay_recording, run_amplifier
    from stimsys.protocols.protocol import choose_seed
    from stimsys.simulation.amplifier.vendors.programs.table import PROGRAMS
    from stimsys.storage.reading import Reading

    if replay and like is not None:
        raise InputError("A replay imitates no vendor's program. Give either --replay or --like.")
    options = {"simulation.like": like, "simulation.channels": channels, "simulation.sfreq": sfreq}
    if replay and (any(options.values()) or seed is not None):
        raise InputError("A replay keeps the file's own channels and rate. Leave out --channels, --sfreq and --seed.")
    if settings and not replay:
        raise InputError("--set says how to read the file of --replay. Set all else in a copy of the rig.")
    reading = Reading.of_overrides(parse_overrides(settings))
    options["eeg.stream"] = name
    loaded = load_rig(rig, {key: value for key, value in options.items() if value is not None})
    if not (loaded.simulation and loaded.eeg):
        raise InputError(f'The rig {rig} lacks [simulation] or [eeg]. Start from a copy of the rig "simulated".')
    if loaded.simulation.like and rig == "simulated" and name is None:
        usual = loaded.eeg.model_copy(update={"stream": PROGRAMS[loaded.simulation.like].usual_name})
        loaded = loaded.model_copy(update={"eeg": usual})
    use_scope(scope.value)
    if replay:
        assert loaded.eeg
        replay_recording(replay, reading, loaded.eeg.stream, duration=duration, tell=console.print)
    else:
        run_amplifier(loaded, choose_seed(seed), duration=duration, tell=console.print)
