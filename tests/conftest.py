import os
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parent.parent

# Set before liblsl loads, here or in a child process: no test may send LSL traffic off this machine.
os.environ["LSLAPICFG"] = str(ROOT / "stimsys" / "hardware" / "lsl_machine.cfg")

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def require():
    """Skip a test whose needs are not met, except in CI, where that is a failure."""

    def check(met, reason):
        if not met:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)

    return check


@pytest.fixture(scope="session")
def reference_data(require):
    folder = Path(os.environ.get("STIMSYS_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
    require(folder.is_dir(), "needs the reference recordings: set STIMSYS_REFERENCE_DATA to their folder")
    return folder
