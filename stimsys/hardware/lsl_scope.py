"""How far LSL looks for streams."""

import os
from pathlib import Path

from stimsys.hardware.rig import Scope


def use_scope(scope: Scope) -> None:
    """Confine LSL to this computer, or leave it to the lab's own LSL configuration.

    liblsl reads its configuration once, so this must come before a process's first stream.
    """
    if scope == "machine":
        os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_machine.cfg"))
