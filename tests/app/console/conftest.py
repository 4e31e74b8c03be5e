"""The console's tests draw offscreen. Where Qt or pytest-qt cannot be loaded, those that need it skip."""

import os
from importlib.util import find_spec

import pytest

os.environ["QT_QPA_PLATFORM"] = "offscreen"

try:
    import PySide6.QtTest
    import PySide6.QtWidgets  # noqa: F401

    NO_QT = "" if find_spec("pytestqt") and find_spec("pyqtgraph") else "pytest-qt or pyqtgraph is not installed"
except ImportError as error:
    NO_QT = f"Qt cannot be loaded: {error}"


class ModuleWithoutQt(pytest.Module):
    def collect(self):
        try:
            return super().collect()
        except self.CollectError as error:
            if isinstance(error.__cause__, ImportError):
                pytest.skip(NO_QT, allow_module_level=True)
            raise


if NO_QT:

    def pytest_pycollect_makemodule(module_path, parent):
        return ModuleWithoutQt.from_parent(parent, path=module_path)

    @pytest.fixture(scope="session")
    def qapp():
        pytest.skip(NO_QT)

    @pytest.fixture
    def qtbot():
        pytest.skip(NO_QT)
