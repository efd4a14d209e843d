"""Themes."""

import pytest
from textual.color import Color

from workstation.settings import folders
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


def test_a_users_own_theme_loads_from_their_folder():
    own = folders.config_folder() / "themes"
    own.mkdir(parents=True)
    (own / "Mine.toml").write_text(theme_files()["dark"].read_text().replace('"#ffd866"', '"Orange"'))
    assert load_palette("mine").colours["mine"] == "#FFA500"
