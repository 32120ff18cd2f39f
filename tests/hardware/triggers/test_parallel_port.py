"""Parallel ports, against stand-ins of InpOut's DLL and of ppdev's ioctls. No real port takes part."""

import ctypes
import errno
import struct
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimsys import InputError
from stimsys.hardware.rig.settings import Rig
from stimsys.hardware.triggers import parallel_port
from stimsys.hardware.triggers.ports import TriggerPort


def rig(*ports, **keys):
    triggers = [{"kind": "parallel", "port": port} | keys for port in ports]
    return Rig.model_validate({"audio": {"device": "virtual"}, "triggers": triggers})


def opened(port):
    ((name, box),) = rig(port).boxes(1000, None).items()
    return TriggerPort(name, box)


class InpOut:
    """One port, left in ECP mode and as an input. Its pins follow the data register only in byte mode, as outputs."""

    def __init__(self, base=0xD010, driver_runs=True):
        self.base, self.pins = base, []
        self.registers = {base: 0x55, base + 2: 0b0010_1100, base + 0x402: 0b0111_0101}
        self.IsInpOutDriverOpen = lambda: int(driver_runs)

    def Inp32(self, address):
        return 0x7F00 | self.registers.get(address, 0xFF)  # only the low byte means anything

    def Out32(self, address, byte):
        assert 0 <= byte <= 255
        if address in self.registers:
            self.registers[address] = byte
        is_output = self.registers[self.base + 0x402] >> 5 == 1 and not self.registers[self.base + 2] & 32
        if address == self.base and is_output:
            self.pins.append(byte)


@pytest.fixture
def windows(monkeypatch):
    def install(dll):
        def load(name):
            if dll is None or name != "inpoutx64.dll":
                raise FileNotFoundError(f"Could not find module '{name}'")
            return dll

        monkeypatch.setattr(ctypes, "WinDLL", load, raising=False)
        return dll

    monkeypatch.setattr(parallel_port, "sys", SimpleNamespace(platform="win32"))
    return install


class Ppdev:
    def __init__(self, path):
        self.path, self.pins = path, []
        self.claimed = self.is_output = self.is_gone = False

    def ioctl(self, _file, request, argument=None):
        if self.is_gone:
            raise OSError(errno.ENODEV, "No such device")
        if request == 0x708B:
            self.claimed = True
        elif not self.claimed:
            raise OSError(errno.EINVAL, "Invalid argument")
        elif request == 0x708C:
            self.claimed = False
        elif request == 0x40047090:
            self.is_output = struct.unpack("i", argument) == (0,)
        else:
            assert request == 0x40017086
            assert self.is_output
            self.pins += struct.unpack("B", argument)


@pytest.fixture
def device(tmp_path, monkeypatch):
    if sys.platform != "linux":
        pytest.skip("ppdev is Linux's")
    monkeypatch.setattr(parallel_port, "_DEVICES", tmp_path)
    (tmp_path / "parport0").touch()
    return str(tmp_path / "parport0")


@pytest.fixture
def ppdev(device, monkeypatch):
    stand_in = Ppdev(device)
    monkeypatch.setattr("fcntl.ioctl", stand_in.ioctl)
    return stand_in


def send_every_code(port):
    for code in range(1, 256):
        assert port.send(code)
        port.watch()
    port.close()


def test_every_code_reaches_the_pins_on_windows(windows):
    dll = windows(InpOut())
    send_every_code(opened("0xd010"))
    assert dll.pins == [0, *range(1, 256), 0]
    assert (dll.registers[0xD012], dll.registers[0xD412]) == (0b0000_1100, 0b0011_0101)  # the other bits stay


@pytest.mark.parametrize(
    ("dll", "port", "message"),
    [
        (None, "0xD010", "System32"),
        (InpOut(driver_runs=False), "0xD010", "administrator"),
        (InpOut(), "0x378", "No parallel port answers at 0x378"),
        (InpOut(), "/dev/parport0", "Device Manager"),
    ],
)
def test_what_windows_would_pass_over_in_silence_is_refused(windows, dll, port, message):
    windows(dll)
    with pytest.raises(InputError, match=message):
        opened(port)


def test_windows_ports_are_listed_from_the_registry(windows, monkeypatch):
    def value(_key, index):
        if index:
            raise OSError("No more data is available")
        return r"\Device\Parallel0", r"\DosDevices\LPT3", 1

    registry = SimpleNamespace(HKEY_LOCAL_MACHINE=0, OpenKey=lambda *_: nullcontext(), EnumValue=value)
    monkeypatch.setitem(sys.modules, "winreg", registry)
    assert list(parallel_port.parallel_ports()) == ["LPT3"]


def test_every_code_reaches_the_pins_on_linux(ppdev):
    send_every_code(opened(ppdev.path))
    assert ppdev.pins == [0, *range(1, 256), 0]
    assert not ppdev.claimed


def test_a_port_that_fails_is_down_until_it_is_back(ppdev):
    port = opened(ppdev.path)
    ppdev.is_gone = True
    assert not port.send(7)
    port.reopen()
    assert "No such device" in port.failure
    ppdev.is_gone = False
    port.reopen()
    assert port.send(8)
    port.close()
    assert ppdev.pins == [0, 0, 8, 0]


def test_a_port_cannot_be_opened_twice(ppdev):
    first = opened(ppdev.path)
    with pytest.raises(InputError, match="Close the other program"):
        opened(ppdev.path)
    first.close()


def test_linux_says_what_it_found_in_place_of_a_port(device):
    with pytest.raises(InputError, match="another kind of device"):
        opened(device)
    with pytest.raises(InputError, match=f"found: {device}. Load its driver"):
        opened(f"{device}1")
    with pytest.raises(InputError, match="On Linux, set port to its device"):
        opened("0x378")


def test_a_parallel_port_is_a_cable_with_codes_and_needs_room_like_a_box():
    assert rig("0x378").sends_codes
    assert rig(0x378).boxes(100, None)["0x378"].pulse == 0.025
    with pytest.raises(InputError, match="of the parallel port lasts under two samples"):
        rig("0x378", pulse=0.002).require_room_for_triggers(1.0, 500)
    with pytest.raises(ValueError, match="listed twice"):
        rig("0x3bc", "0X03BC")


@given(st.one_of(st.text(max_size=6), st.integers(-5, 0x10010), st.from_regex(r"0x[0-9a-f]{0,5}", fullmatch=True)))
def test_only_a_device_or_an_address_of_a_card_is_taken(port):
    try:
        name = rig(port).triggers[0].port
    except ValueError as error:
        refusal = str(error)
    else:
        assert name.startswith("/") or int(name, 16) in range(0x200, 0x10000, 4)
        return
    assert "Device Manager" in refusal
