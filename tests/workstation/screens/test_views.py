"""The views, the forms that show their result first, and the help."""

import re

import pytest

from engine.pricing.curve import PARTS
from tests.desks import CALL, PUT, SMALL_MARKET, practice, scripted
from tests.workstation.driving import workstation
from workstation.settings.actions import DEFAULT_KEYS, VIEWS
from workstation.settings.preferences import DeskLimits
from workstation.widgets import blotter, montage, overview
from workstation.widgets.meanings import MEANINGS
from workstation.widgets.views import greeks, surface, tape

BOOK = f"ME: buy 20@mkt {CALL}\nME: sell 5@mkt {PUT}\nME: buy 10@3.50 XYZ260417C50\nME: hedge sell 1000 XYZ"


def row(screen, start):
    return next(each for each in screen.rows if each[1:].lstrip().startswith(start)).strip("┃│ ").split()


@pytest.mark.parametrize("name", VIEWS)
async def test_a_view_opens_by_key_and_by_command_and_gives_the_chain_back(name):
    async with workstation() as screen:
        await screen.others(BOOK)
        await screen.press(DEFAULT_KEYS[name])
        assert f"┏━ {name}: XYZ" in screen.text and "calls │ puts" not in screen.text
        await screen.press("escape")
        assert f"{name}:" not in screen.text and "calls │ puts" in screen.text
        await screen.type(f"view {name}")
        assert f"┏━ {name}: XYZ" in screen.text


async def test_on_a_large_terminal_two_views_stay_beside_the_chain():
    async with workstation(size=(200, 50)) as screen:
        await screen.press("1", "4", "escape")
        assert all(each in screen.text for each in ("surface: XYZ", "tape: XYZ", "calls │ puts", "trd"))
        await screen.press("4", "4")
        assert "tape:" not in screen.text and "surface:" in screen.text


async def test_the_keys_move_one_part_of_the_curve_for_one_expiry_or_all():
    async with workstation() as screen:
        await screen.press("1", "plus", "plus", "right", "minus")
        (march,) = screen.bench.picture.curve("XYZ").bends
        assert [getattr(march, part) for part in PARTS] == [0.2, -0.1, 0, 0]
        assert "30.2" in row(screen, "›20 Mar") and "[−0.10]" in row(screen, "›20 Mar")
        await screen.press("s", "d", "left", "plus", "space")
        levels = [each.level for each in screen.bench.picture.curve("XYZ").bends]
        assert levels == pytest.approx([0.1, 0.086], abs=0.002) and "stands still" in screen.text


async def test_the_greeks_add_up_both_ways_and_enter_goes_to_the_series():
    async with workstation() as screen:
        await screen.others(BOOK)
        await screen.press("2")
        total = screen.bench.picture.exposure("XYZ")
        assert row(screen, "total")[-1] == f"{total.vega:+,.0f}" == row(screen, "50")[-1]
        await screen.click("position")
        assert row(screen, "total") == ["total", "+15", "+10", "+25"]
        await screen.press("space")
        assert row(screen, "hedge")[-1] == "−1,000" and row(screen, "total")[-1] == f"{total.delta:+,.0f}"
        await screen.press("right", "enter")
        assert screen.app.desk.selection.symbol == "XYZ260417C00050000" and "calls │ puts" in screen.text


async def test_the_worst_scenario_is_on_the_main_screen_and_can_be_a_limit():
    async with workstation(settings={"limits": DeskLimits(scenario=3_000)}) as screen:
        await screen.press("j")
        await screen.others("ME: hedge buy 500 XYZ")
        assert "worst −2,500" in screen.text and screen.bench.quoted()
        await screen.press("3", "plus")
        assert "in 1 trading day" in screen.text and "you lose $2,500, if XYZ falls 10%" in screen.text
        await screen.others("ME: hedge buy 200 XYZ")
        assert not screen.bench.quoted()


async def test_the_tape_marks_my_trades_filters_by_size_and_sums_the_others_vega():
    async with workstation() as screen:
        await screen.others(f"C1: sell 12@mkt {CALL}\nME: buy 3@mkt {PUT}")
        await screen.press("4")
        await screen.settle()
        picture = screen.bench.picture
        sold, vol = (
            1_200 * picture.greeks("XYZ", [CALL]).vega.item(),
            picture.implied_vols("XYZ", [CALL], [28_000]).item(),
        )
        assert f"sells   12 20 Mar 26 50C       2.80  {100 * vol:.1f}" in screen.text
        assert "2.50" in (mine := row(screen, "09:30:00 buys")) and "B" in mine
        assert f"20 Mar      −{sold:.0f}   −{sold:.0f}" in screen.text
        await screen.press("plus")
        assert "size 5 or more" in screen.text and "buys" not in screen.text


async def test_the_choice_of_columns_is_remembered(tmp_path):
    async with workstation(settings={"data": tmp_path}) as screen:
        await screen.press("5", "5")
        theo = screen.bench.picture.greeks("XYZ", [CALL]).value.item()
        assert f" {100 * theo - 280:+.1f} 2.80 2.90 −" in " ".join(screen.text.split())
    async with workstation(settings={"data": tmp_path}) as screen:
        assert "b.gap" in screen.text


async def test_the_sheet_sends_the_quotes_that_it_previewed():
    async with workstation(practice()) as screen:
        await screen.press("q", *"0.2")
        size, bid, ask = next(each for each in screen.rows if " 50C " in each).split("50C")[1].split()[:3]
        await screen.press("enter")
        assert screen.bench.quote() == f"{size}@{bid[:-1]} {size}@{ask[:-1]}"


async def test_the_sheets_preview_knows_the_market_while_a_view_hides_the_chain():
    async with workstation(practice()) as screen:
        await screen.press("4", ">", "T", "q")
        assert sum(bool(re.search(r"[CP] +10 .*\d×\d", row)) for row in screen.rows) == 8 and "×0.00" not in screen.text


async def test_a_hedge_shows_its_cost_before_it_trades():
    async with workstation() as screen:
        await screen.others("ME: hedge buy 800 XYZ")
        await screen.press("h")
        assert "sell 800 at 49.990: costs $8.00" in screen.text and screen.bench.picture.exposure("XYZ").delta == 800
        await screen.press("enter")
        assert screen.bench.picture.exposure("XYZ").delta == 0


async def test_a_ladder_shows_both_sides_of_a_market_that_is_taller_than_it():
    async with workstation(scripted(SMALL_MARKET + f"MM2: quote {CALL} 20@2.70 20@2.95")) as screen:
        await screen.press("enter")
        ladder = "\n".join(each[40:] for each in screen.rows)
        assert "20  2.70" in ladder and "2.95  20" in ladder and "more ticks" in ladder
        await screen.press("up")
        assert screen.app.trading.follower.price == 27_300 and "more ticks" not in screen.text


async def test_a_first_screen_shows_the_market_of_the_underlying_and_judges_nothing():
    async with workstation(practice()) as screen:
        await screen.bench.run(1)
        await screen.settle()
        ticker = screen.bench.picture.ticker("XYZ")
        assert f"XYZ {ticker.bid / 10_000:.2f}×{ticker.ask / 10_000:.2f}" in screen.rows[0] and "LOW" not in screen.text


async def test_the_spread_builder_runs_the_clock_and_names_every_leg():
    async with workstation() as screen:
        await screen.press("c", "right", "c", "k", "p", "right_curly_bracket")
        assert (screen.bench.picture.clock.paused, screen.bench.picture.clock.speed) == (False, 2)
        await screen.press("B")
        assert "(+1 50C, +1 50P)" in screen.bench.said


async def test_the_help_offers_only_what_applies_and_starts_with_the_pane_in_use():
    async with workstation(size=(200, 50)) as screen:
        await screen.press("question_mark")
        assert "Join the best" in screen.text and "Re-enable" not in screen.text and "In a replay" not in screen.text
    async with workstation() as screen:
        await screen.press("4", "question_mark", "question_mark")
        assert "the aggressor" in screen.text


def test_every_column_has_a_meaning():
    titles = {
        "chain": {
            montage.TITLES.get(name := each.rstrip("+"), name).strip()
            for layouts in montage.LAYOUTS.values()
            for each in layouts[0].split()
        },
        "surface": {each.title for each in surface.COLUMNS},
        "tape": {each.title for each in tape.COLUMNS},
        "greeks": set(greeks.MEASURES),
        "risk by underlying": {each.title for each in overview.COLUMNS},
        "lists": {each.title for kind in blotter.LISTS.values() for each in kind.columns},
    }
    for pane, names in titles.items():
        assert names - {"", *MEANINGS[pane], *" ".join(MEANINGS[pane]).split()} == set(), pane
