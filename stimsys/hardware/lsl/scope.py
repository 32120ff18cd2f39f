"""How far LSL looks for streams."""

import configparser
import hashlib
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from stimsys.base.errors import InputError
from stimsys.hardware.lsl.relay import start_relay
from stimsys.hardware.rig.settings import Scope
from stimsys.storage.files import write_atomically

MACHINE_CONFIG = Path(__file__).with_name("machine.cfg")

_LONGEST_WINDOWS_PATH = 259


def use_scope(scope: Scope) -> None:
    """Confine LSL to this computer, or leave it to the lab's own LSL configuration.

    liblsl reads its configuration once, so this must come before a process's first stream. If it cannot read the file,
    it uses the network and raises no error. So whatever would keep it from the file is refused here.
    """
    if scope != "machine":
        return
    query_port, outlet_ports = _read_ports(MACHINE_CONFIG)
    os.environ["LSLAPICFG"] = str(_within_reach(MACHINE_CONFIG))
    start_relay(query_port, outlet_ports)


def _read_ports(path: Path) -> tuple[int, range]:
    """Give the port on which clients ask for streams, and the ports that outlets take."""
    config = configparser.ConfigParser()
    with suppress(OSError, ValueError, KeyError, configparser.Error):
        config.read_string(path.read_text(encoding="ascii"))
        if config["multicast"]["ResolveScope"] == "machine":
            first = config.getint("ports", "BasePort")
            return config.getint("ports", "MulticastPort"), range(first, first + config.getint("ports", "PortRange"))
    raise InputError(f"LSL cannot be kept to this computer, because {path} is missing or damaged. Reinstall stimsys.")


def _within_reach(path: Path) -> Path:
    """Give the file itself if liblsl can open it, or else a copy that liblsl can open."""
    if _liblsl_can_open(path):
        return path
    content = path.read_bytes()
    name = f"stimsys-lsl-{hashlib.sha256(content).hexdigest()[:16]}.cfg"
    # The first usually has the user's name in it, which may be the very trouble.
    folders = [tempfile.gettempdir(), os.environ.get("PROGRAMDATA"), os.environ.get("PUBLIC")]
    copies = [Path(folder, name) for folder in folders if folder]
    for copy in filter(_liblsl_can_open, copies):
        with suppress(OSError):  # another process may be making the same copy
            if not copy.exists() or copy.read_bytes() != content:
                write_atomically(copy, content)
        with suppress(OSError):
            if copy.read_bytes() == content:
                return copy
    raise InputError(
        f"LSL cannot be kept to this computer: liblsl needs a short path in ASCII, unlike {path}, and no folder with "
        'such a path took a copy. Set the variable TMP to a folder such as C:\\Temp, or allow the network: scope "lan".'
    )


def _liblsl_can_open(path: Path) -> bool:
    """On Windows, liblsl gets the path in the system's code page, which turns Łukasz into Lukasz."""
    if sys.platform != "win32":
        return True
    return str(path).isascii() and len(str(path)) <= _LONGEST_WINDOWS_PATH
