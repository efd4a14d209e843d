import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def own_folders(tmp_path, monkeypatch):
    """No test reads or writes the real user's settings and data."""
    for name in [name for name in os.environ if name.startswith("QUOTEDESK_") or name == "NO_COLOR"]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    monkeypatch.setattr(
        "workstation.settings.folders.platformdirs.user_config_path", lambda *a, **k: tmp_path / "config" / "quotedesk"
    )
    monkeypatch.setattr(
        "workstation.settings.folders.platformdirs.user_data_path", lambda *a, **k: tmp_path / "data" / "quotedesk"
    )
