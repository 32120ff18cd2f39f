"""``stimsys devices``"""

from stimsys.cli.options import Scope, ScopeOption
from stimsys.cli.terminal import console


def command(scope: ScopeOption = Scope.machine) -> None:
    """List sound devices, ports, MIDI devices and LSL streams.

    Each device comes with the lines to paste into a rig file. See docs/how-to/run/rigs.md.
    """
    from stimsys.hardware.inventory import Listed, inventory

    for heading, found in inventory(scope.value).items():
        console.print(f"# ---- {heading}", style="bold")
        for device in found or [Listed("none")]:
            console.print(f"# {' '.join(device.description.splitlines())}")
            for line in device.rig_lines:
                console.print(line, style="cyan")
            console.print()
