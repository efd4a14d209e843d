import pytest

from tests.desks import Bench, practice
from tests.workstation.driving import Driver
from workstation.app import Workstation


@pytest.mark.parametrize(
    ("size", "theme", "keys"),
    [
        ((80, 24), "dark", "jF"),
        ((80, 24), "high-contrast", ["j", "m", "5", "enter", "S"]),
        ((80, 24), "light", ["j", "enter"]),
        ((130, 30), "colour-blind", "jFo"),
    ],
    ids=["quoted", "tripped", "ladder", "ticket"],
)
def test_the_screen_looks_as_it_did(size, theme, keys, snap_compare, monkeypatch):
    monkeypatch.setattr("textual.constants.COLOR_SYSTEM", "truecolor")  # Windows does not go by COLORTERM.
    bench = Bench(practice(), theme=theme)

    async def drive(pilot):
        driver = Driver(bench, pilot.app, pilot)
        await driver.settle()
        await driver.press(*keys)

    assert snap_compare(Workstation(bench.desk), terminal_size=size, run_before=drive)
