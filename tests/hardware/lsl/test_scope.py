"""Scope "machine" holds, or is refused."""

import os
import shutil
import socket
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from stimsys.base.errors import InputError
from stimsys.hardware.lsl import scope as lsl_scope
from stimsys.hardware.lsl.relay import start_relay


@pytest.fixture
def lukasz(tmp_path, monkeypatch):
    """A Windows user whose name is in the paths of both stimsys and the temporary folder."""
    (home := tmp_path / "Łukasz").mkdir()
    monkeypatch.setattr(lsl_scope, "MACHINE_CONFIG", Path(shutil.copy(lsl_scope.MACHINE_CONFIG, home)))
    monkeypatch.setattr(lsl_scope, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path / "closed"))
    monkeypatch.setenv("PUBLIC", str(tmp_path / "public"))


def test_liblsl_gets_a_copy_whose_path_it_can_read(lukasz, tmp_path):
    (tmp_path / "public").mkdir()
    lsl_scope.use_scope("machine")
    copy = Path(os.environ["LSLAPICFG"])
    assert copy.parent == tmp_path / "public"
    copy.write_bytes(b"changed since")
    lsl_scope.use_scope("machine")
    assert copy.read_bytes() == lsl_scope.MACHINE_CONFIG.read_bytes()


def test_with_no_place_for_a_copy_the_scope_is_refused(lukasz):
    with pytest.raises(InputError, match=r"cannot be kept to this computer.*Łukasz.*TMP"):
        lsl_scope.use_scope("machine")
    lsl_scope.use_scope("lan")


@pytest.mark.parametrize("content", [None, b"", b"\0\xff"])
def test_a_missing_or_damaged_configuration_is_refused(tmp_path, monkeypatch, content):
    monkeypatch.setattr(lsl_scope, "MACHINE_CONFIG", tmp_path / "lsl_machine.cfg")
    if content is not None:
        lsl_scope.MACHINE_CONFIG.write_bytes(content)
    with pytest.raises(InputError, match="missing or damaged"):
        lsl_scope.use_scope("machine")


def test_a_port_that_the_relay_cannot_have_is_reported(caplog):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        if hasattr(socket, "SO_EXCLUSIVEADDRUSE"):
            holder.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
        holder.bind(("127.0.0.1", 0))
        start_relay(holder.getsockname()[1], range(0))
    assert "will not find our streams" in caplog.text
