from types import SimpleNamespace

import pytest

from stimsys.console.forms.saving import save_settings
from stimsys.hardware.rig.settings import load_rig


@pytest.mark.usefixtures("form_of")
def test_a_rig_with_a_parallel_port_is_shown_edited_and_saved(tmp_path):
    from stimsys.console.forms.rig_panel import RigPanel

    panel = RigPanel(SimpleNamespace(run=lambda *_: None))
    panel.edit(load_rig("parallel-port"))
    assert panel.choices["Parallel port"].currentText() == "0x378"
    panel.choices["Sound"].activated.emit(0)
    save_settings(tmp_path / "saved.toml", panel.rig)
    assert load_rig(tmp_path / "saved.toml").triggers == load_rig("parallel-port").triggers
