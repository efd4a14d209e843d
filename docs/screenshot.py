"""Draws the README's picture. From the top folder: `.venv/bin/python -m docs.screenshot`."""

import asyncio
import re
from pathlib import Path

from tests.desks import practice
from tests.workstation.driving import workstation


async def draw() -> str:
    async with workstation(practice(seed=3), size=(150, 32)) as screen:
        await screen.type("sheet class")
        await screen.press("greater_than_sign", "T")
        await screen.type("risk QRS 10")
        await screen.type("sheet class")
        await screen.bench.run(20)
        await screen.press("down", "enter", "F", "space")
        picture: str = screen.app.export_screenshot(title="quotedesk")
    return re.sub(r"(?s)@font-face \{.*?\}", "", picture)  # The web fonts would not load in a README.


if __name__ == "__main__":
    Path(__file__).with_suffix(".svg").write_text(asyncio.run(draw()), encoding="utf-8")
