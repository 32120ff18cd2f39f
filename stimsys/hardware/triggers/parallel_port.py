"""Parallel ports: through InpOut's DLL on Windows, and through ppdev on Linux. Pins 2-9 hold the last byte written."""

import ctypes
import errno
import itertools
import os
import re
import struct
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from stimsys.base.errors import InputError

_DEVICES = Path("/dev")
_WHERE_TO_LOOK = "Device Manager shows it under Ports, LPT, Resources, as the start of the first I/O range."
_LOWEST_ADDRESS, _HIGHEST_ADDRESS = 0x200, 0xFFFF  # lower ones belong to the mainboard's own chips

_DLL = "inpoutx64.dll"
_REGISTRY_KEY = r"HARDWARE\DEVICEMAP\PARALLEL PORTS"
_CONTROL, _AS_INPUT = 0x002, 0b0010_0000
_EXTENDED_CONTROL, _MODE, _BYTE_MODE = 0x402, 0b1110_0000, 0b0010_0000
_NOTHING_THERE = 0xFF

_PPCLAIM, _PPRELEASE, _PPDATADIR, _PPWDATA = 0x708B, 0x708C, 0x40047090, 0x40017086


def address_in(port: str) -> int | None:
    """Read the I/O address in a port's name, if that is one."""
    return int(port, 16) if re.fullmatch(r"0[xX][0-9a-fA-F]+", port) else None


def checked_name(port: str) -> str:
    """Give a port's name in one spelling, or raise a `ValueError` that says why it cannot be a parallel port."""
    if port.startswith("/"):
        return port
    address = address_in(port)
    if address is None or address % 4 or not _LOWEST_ADDRESS <= address <= _HIGHEST_ADDRESS:
        raise ValueError(
            f'"{port}" is not a parallel port. On Linux give its device, such as "/dev/parport0". '
            f'On Windows give its address, such as "0x378": {_WHERE_TO_LOOK}'
        )
    return f"0x{address:X}"


def parallel_ports() -> dict[str, str]:
    """Describe the parallel ports, by name. Windows lists only names such as LPT1, and a rig needs the address."""
    if sys.platform == "win32":
        return {name: f"{name} (port is its address, often 0x378. {_WHERE_TO_LOOK})" for name in _windows_names()}
    return {str(path): f"{path} (parallel port)" for path in sorted(_DEVICES.glob("parport[0-9]*"))}


def open_parallel_port(port: str) -> "InpOutPort | PpdevPort":
    """Open a port with its data pins as outputs, all low."""
    address = address_in(port)
    if sys.platform == "win32" and address is not None:
        return InpOutPort(_load_inpout(), address)
    if sys.platform == "linux" and address is None:
        try:
            return PpdevPort(port)
        except OSError as error:
            raise InputError(_cannot_open(port, error)) from None
    if sys.platform == "win32":
        way_out = f'On Windows, set port to its address, such as "0x378". {_WHERE_TO_LOOK}'
    elif sys.platform == "linux":
        way_out = f'On Linux, set port to its device, such as "/dev/parport0". Found: {_found()}.'
    else:
        way_out = "Only Windows and Linux have them. Use a trigger box on a serial port."
    raise InputError(f'Cannot open the parallel port "{port}". {way_out}')


class InpOutPort:
    """A port's registers on Windows."""

    def __init__(self, dll: Any, address: int) -> None:
        self._dll = dll
        self._address = address
        extended = address + _EXTENDED_CONTROL
        if extended <= _HIGHEST_ADDRESS:
            dll.Out32(extended, self._read(extended) & ~_MODE | _BYTE_MODE)
        dll.Out32(address + _CONTROL, self._read(address + _CONTROL) & ~_AS_INPUT)
        self.write(b"\0")
        if self._read(address) == _NOTHING_THERE:  # a port reads back what it holds; the DLL itself reports no error
            raise InputError(f"No parallel port answers at 0x{address:X}. Set port to its address. {_WHERE_TO_LOOK}")

    def write(self, data: bytes) -> None:
        """Put each byte on the pins."""
        for byte in data:
            self._dll.Out32(self._address, byte)

    def close(self) -> None:
        """Do nothing, since the DLL claims no port."""

    def _read(self, register: int) -> int:
        return int(self._dll.Inp32(register)) & 0xFF


class PpdevPort:
    """A claimed port on Linux."""

    def __init__(self, path: str) -> None:
        assert sys.platform == "linux"
        import fcntl

        self._ioctl = fcntl.ioctl
        self._file = open(path, "r+b", buffering=0)  # noqa: SIM115, PTH123
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # a second claim would wait for ever
            self._ioctl(self._file.fileno(), _PPCLAIM)
            self._ioctl(self._file.fileno(), _PPDATADIR, struct.pack("i", 0))
            self.write(b"\0")
        except OSError:
            self._file.close()
            raise

    def write(self, data: bytes) -> None:
        """Put each byte on the pins."""
        for byte in data:
            self._ioctl(self._file.fileno(), _PPWDATA, bytes([byte]))

    def close(self) -> None:
        """Free the port."""
        if not self._file.closed:
            with self._file, suppress(OSError):
                self._ioctl(self._file.fileno(), _PPRELEASE)


def _load_inpout() -> Any:
    try:
        dll = ctypes.WinDLL(_DLL)  # type: ignore[attr-defined, unused-ignore]
    except OSError as error:
        raise InputError(
            f"A parallel port needs {_DLL}, which cannot be loaded: {error}\n"
            "Get InpOut from its maker, Highrez, and copy that file into C:\\Windows\\System32."
        ) from None
    if hasattr(dll, "IsInpOutDriverOpen") and not dll.IsInpOutDriverOpen():
        raise InputError(f"The driver of {_DLL} is not running. Run stimsys check once as an administrator.")
    return dll


def _windows_names() -> list[str]:
    names: list[str] = []
    if sys.platform == "win32":
        import winreg

        with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, _REGISTRY_KEY) as key:
            for index in itertools.count():  # until EnumValue raises
                names.append(winreg.EnumValue(key, index)[1].split("\\")[-1])
    return sorted(names)


def _found() -> str:
    return ", ".join(parallel_ports()) or "none"


def _cannot_open(port: str, error: OSError) -> str:
    if error.errno == errno.EACCES:
        way_out = "Give your account access to it: join the group lp, and log in again."
    elif error.errno in (errno.EBUSY, errno.EAGAIN):
        way_out = "Close the other program that is using it, and unload the printer driver: sudo rmmod lp"
    elif error.errno == errno.ENOTTY:
        way_out = 'That is another kind of device. A USB printer adapter will not do; a box needs kind = "serial".'
    else:
        way_out = "Load its driver with sudo modprobe ppdev, or set port under [[triggers]] in the rig."
    reason = os.strerror(error.errno) if error.errno else error
    return f'Cannot open the parallel port "{port}": {reason}.\nParallel ports found: {_found()}. {way_out}'
