"""The latency timer of an FTDI USB adapter, which holds back what a box sends. Facts: FTDI's note AN232B-04."""

import sys
from contextlib import suppress
from pathlib import Path

import serial

_IN_THE_REGISTRY = r"SYSTEM\CurrentControlSet\Enum\FTDIBUS"
_SHORT_ENOUGH_MS = 2


def shorten_latency(port: serial.SerialBase) -> None:
    """Have Linux set the timer to 1 ms. Other systems and other kinds of port refuse."""
    with suppress(AttributeError, NotImplementedError, ValueError):
        port.set_low_latency_mode(True)


def latency_warning(port: str) -> str:
    """Say so if the port is known to hold bytes back for long."""
    timer_ms = _timer_ms(port)
    if timer_ms is None or timer_ms <= _SHORT_ENOUGH_MS:
        return ""
    return (
        f"Its USB adapter holds each press back for up to {timer_ms} ms. Set the port's latency timer to 1 ms: see "
        "docs/how-to/run/response-devices.md."
    )


def _timer_ms(port: str) -> int | None:
    if sys.platform == "win32":
        import winreg

        with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, _IN_THE_REGISTRY) as adapters:
            for index in range(winreg.QueryInfoKey(adapters)[0]):
                path = rf"{winreg.EnumKey(adapters, index)}\0000\Device Parameters"
                with suppress(OSError), winreg.OpenKey(adapters, path) as parameters:
                    if winreg.QueryValueEx(parameters, "PortName")[0].lower() == port.lower():
                        return int(winreg.QueryValueEx(parameters, "LatencyTimer")[0])
        return None
    with suppress(OSError, ValueError):
        return int(Path("/sys/bus/usb-serial/devices", Path(port).resolve().name, "latency_timer").read_bytes())
    return None
