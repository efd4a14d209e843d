"""What shows around a dialog."""

import gc

from textual.strip import Strip

from tests.workstation.driving import workstation


def strips_in_cycles():
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        gc.collect()
        return sum(isinstance(each, Strip) for each in gc.garbage)
    finally:
        gc.set_debug(0)
        gc.garbage.clear()


async def test_the_screen_below_stays_live_and_leaves_nothing_for_a_full_collection():
    async with workstation() as ws:
        await ws.press("j", "?")
        gc.collect()
        gc.disable()
        try:
            await ws.others("MM2: takedown XYZ\nC1: buy 7@2.90 XYZ260320C50")
            assert "Esc closes" in ws.text and "Sold 7 XYZ 20 Mar 50 C at 2.90" in ws.text
            assert strips_in_cycles() == 0
        finally:
            gc.enable()


async def test_a_dialog_fills_a_terminal_that_grows_before_the_screen_below_has():
    async with workstation() as ws:
        await ws.press("?")
        display, painted = ws.app._display, []

        def paint(screen, update):
            """With no terminal, Textual would never turn an update into text."""
            painted.append(update and update.render_segments(ws.app.console))
            display(screen, update)

        ws.app._display = paint
        for size in ((120, 36), (80, 24), (200, 50)):
            await ws.pilot.resize_terminal(*size)
            await ws.settle()
            assert {len(row) for row in ws.rows} == {size[0]} and "? help" in ws.rows[size[1] - 1]
        assert any(painted)
