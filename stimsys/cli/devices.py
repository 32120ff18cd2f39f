"""``stimsys devices``"""

from stimsys.cli.options import Scope, ScopeOption
from stimsys.cli.terminal import console


def command(scope: ScopeOption = Scope.machine) -> None:
    """List the sound devices, serial ports, MIDI outputs and LSL streams."""
    from stimsys.hardware.inventory import inventory

    for heading, found in inventory(scope.value).items():
        console.print(heading, style="bold")
        for line in found or ["none"]:
            console.print(f"  {line}")
