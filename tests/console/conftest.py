import pytest


@pytest.fixture(scope="session")
def form_of(require):
    try:
        from PyQt6.QtWidgets import QApplication

        from stimsys.console.forms.form import Form
    except ImportError as error:
        require(False, f"needs Qt ({error}): see docs/how-to/run/console.md")
    application = QApplication(["tests", "-platform", "offscreen"])
    yield lambda protocol: Form(type(protocol), protocol.model_dump(mode="json"))
    application.quit()
