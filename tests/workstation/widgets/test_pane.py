import gc

from tests.desks import practice
from tests.workstation.driving import workstation


async def test_a_row_that_is_drawn_again_is_freed_with_no_collection():
    async with workstation(practice(names=("XYZ",))) as ws:
        counts = []
        gc.collect()
        gc.disable()
        try:
            for key in ["down", "up"] * 3:
                await ws.press(key)
                kind = type(ws.app.trading.montage._framed[3])
                counts.append(sum(type(each) is kind for each in gc.get_objects()))
        finally:
            gc.enable()
        assert counts[1] == counts[5] > 0


async def test_a_delta_that_rounds_to_zero_has_no_sign():
    async with workstation(practice(names=("XYZ",)), size=(200, 50)) as ws:
        await ws.others("underlying XYZ 500 bid=499 ask=501")
        await ws.press("right")
        assert "Δ 0.00" in ws.text and "−0.00" not in ws.text
