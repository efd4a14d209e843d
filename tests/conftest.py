import os
import sys

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def brisk_pilot(monkeypatch):
    """Textual's pilot sleeps a fiftieth of a second at a time to see whether the app is idle."""
    if wait := sys.modules.get("textual._wait"):
        monkeypatch.setattr(wait, "SLEEP_GRANULARITY", 1 / 200)


@pytest.fixture(autouse=True)
def own_folders(tmp_path, monkeypatch):
    """No test reads or writes the real user's settings and data."""
    for name in [name for name in os.environ if name.startswith("QUOTEDESK_") or name == "NO_COLOR"]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("COLORTERM", "truecolor")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    monkeypatch.setenv("WIN_PD_OVERRIDE_LOCAL_APPDATA", str(tmp_path / "data"))
    monkeypatch.setattr(
        "workstation.settings.folders.platformdirs.user_config_path", lambda *a, **k: tmp_path / "config" / "quotedesk"
    )
    monkeypatch.setattr(
        "workstation.settings.folders.platformdirs.user_data_path", lambda *a, **k: tmp_path / "data" / "quotedesk"
    )
