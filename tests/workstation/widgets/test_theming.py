"""Themes."""

import pytest
from textual.color import Color

from workstation.settings import folders
from workstation.widgets.contrast import looks, number_of
from workstation.widgets.status import ALARM
from workstation.widgets.theming import load_palette, theme_files


def luminance(colour):
    red, green, blue = (
        each / 12.92 if each <= 0.03928 else ((each + 0.055) / 1.055) ** 2.4 for each in Color.parse(colour).normalized
    )
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05


@pytest.mark.parametrize(
    ("name", "least"), [("dark", 4.5), ("light", 4.5), ("colour-blind", 4.5), ("high-contrast", 7)]
)
def test_a_themes_text_can_be_read(name, least):
    colours = load_palette(name).colours
    for meaning in colours.keys() - {"background", "band", "cursor", "border"}:
        low, high = sorted(luminance(colours[each]) for each in (meaning, "background"))
        assert high / low >= least, meaning


@pytest.mark.parametrize("system", ["standard", "256", "truecolor"])
@pytest.mark.parametrize("name", ["dark", "light", "colour-blind", "high-contrast"])
def test_every_meaning_can_be_read_on_every_background_at_every_depth(name, system):
    palette = load_palette(name, system)
    meanings = palette.colours.keys() - {"background", "band", "cursor", "border"}
    styles = [f"{each} {behind}" for each in meanings for behind in ("", "on-band", "on-cursor")]
    for style in (*styles, ALARM, *(f"shade-{each}-4" for each in ("bid", "ask", "good", "danger"))):
        pair = [each.get_truecolor().hex for each in (palette.style(style).color, palette.style(style).bgcolor)]
        shown = [[Color.parse(each)] if system == "truecolor" else looks(number_of(each, system)) for each in pair]
        for both in zip(*shown, strict=True):
            low, high = sorted(luminance(each.hex6) for each in both)
            assert high / low >= 3, style


def test_in_sixteen_colours_the_light_theme_tells_my_quotes_bids_and_offers_from_text():
    palette = load_palette("light", "standard")
    numbers = {
        each: number_of(palette.style(each).color.get_truecolor().hex, "standard")
        for each in ("mine", "bid", "ask", "text")
    }
    assert (
        numbers["mine"] not in (3, 11, numbers["text"]) and len({numbers[each] for each in ("bid", "ask", "text")}) == 3
    )


def test_a_users_own_theme_loads_from_their_folder():
    own = folders.config_folder() / "themes"
    own.mkdir(parents=True)
    (own / "Mine.toml").write_text(theme_files()["dark"].read_text().replace('"#ffd866"', '"Orange"'))
    assert load_palette("mine").colours["mine"] == "#FFA500"
