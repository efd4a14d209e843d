"""A made-up file in each vendor's layout, packed and unpacked, and the ways in which one could be misread."""

import csv
import gzip
import json
import zipfile
from decimal import Decimal
from pathlib import Path

import pytest

from engine.chains import cells, names
from engine.chains.reader import Given, read_chain
from engine.model.text import InputError
from engine.pricing.fit import chain_theos
from workstation.cli import main

CHAINS = Path(__file__).parents[2] / "chains"
EXPECTED = list(csv.DictReader((CHAINS / "expected.tsv").read_text().splitlines(), delimiter="\t"))
HEAD = "underlying,spot,date,expiry,strike,type,bid,ask\n"


@pytest.mark.parametrize("packing", ["plain", "gzip", "zip"])
@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["file"])
def test_each_layout_gives_its_right_values(row, packing, tmp_path, capsys):
    data, path = (CHAINS / row["file"]).read_bytes(), tmp_path / "download"
    path.write_bytes(gzip.compress(data) if packing == "gzip" else data)
    if packing == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(f"folder/{row['file']}", data)
            archive.writestr(f"__MACOSX/._{row['file']}", b"\0")
    assert main(["chain", str(path), *row["args"].split(), "--json"]) == 0
    out, said = capsys.readouterr()
    underlying, *series = map(json.loads, out.splitlines())
    assert (underlying["symbol"], underlying["price"], underlying["date"]) == (
        row["underlying"],
        row["price"],
        row["date"],
    )
    (found,) = (each for each in series if each["symbol"] == row["symbol"])
    assert (len(series), Decimal(found["bid"]), Decimal(found["ask"])) == (
        int(row["series"]),
        Decimal(row["bid"]),
        Decimal(row["ask"]),
    )
    assert "Check" not in said


def read(tmp_path, text, **given):
    (tmp_path / "chain.csv").write_text(text)
    return read_chain(tmp_path / "chain.csv", Given(**given))


def test_several_tickers_keep_their_own_prices_and_one_price_is_refused():
    assert {each.symbol: each.price for each in read_chain(CHAINS / "many-tickers.csv").chains} == {
        "QRS": 2_010_000,
        "XYZ": 502_500,
    }
    for given, words in ((Given(price=1), "Choose one with --symbol: QRS, XYZ"), (Given("ABC"), "it has no ABC")):
        with pytest.raises(InputError, match=words):
            read_chain(CHAINS / "many-tickers.csv", given)


def test_a_refusal_lists_the_columns_and_the_flag_names_them(tmp_path):
    text = "sym,px,when,until,k,cp_,b,a\nBRK/B,50,2025-03-03,2025-04-17,50,C,1.9,2\n"
    with pytest.raises(InputError, match=r"Its columns are `sym`, `px`.* --columns bid="):
        read(tmp_path, text)
    columns = {
        "underlying": "sym",
        "price": "px",
        "date": "when",
        "expiry": "until",
        "strike": "k",
        "bid": "b",
        "ask": "A",
    }
    (chain,) = read(tmp_path, text, columns=columns).chains
    assert (chain.symbol, chain.series[0].contract.osi, chain.series[0].ask) == ("BRK.B", "BRKB250417C00050000", 20_000)


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        ("XYZ,5000,2025-03-03,2025-04-17,50,C,1.9,2", "far from its price"),
        (
            "XYZ,60,2025-03-03,2025-04-17,50,C,1.9,2\nXYZ,60,2025-03-03,2025-04-17,50,P,1.5,1.6",
            "imply a price of 50.40",
        ),
        ("XYZ,50,2025-05-03,2025-04-17,50,C,1.9,2", "expire before 2025-05-03"),
        ("XYZ,50,2025-03-03,2025-04-17,50,C,2,1.9", "bid is above the offer"),
    ],
)
def test_a_chain_that_makes_no_sense_says_so(rows, doubt, tmp_path):
    assert doubt in " ".join(read(tmp_path, HEAD + rows).notes)


def test_vendors_spellings_mean_the_same():
    assert {names.ticker(each) for each in ("BRK.B", "brk/b", "BRK-B", "BRK B", "BRK/B US Equity")} == {"BRK.B"}
    assert {names.ticker(each) for each in ("$SPX.X", "^SPX", "I:SPX", "_SPX")} == {"SPX"}
    assert {cells.amount(each) for each in ("-1", "-999.0", "NaN", "199999.99", "N/A")} == {0}


@pytest.mark.parametrize("strike", ["4500000", "4500"])
def test_optionmetrics_strikes_are_read_whether_or_not_they_were_divided(strike, tmp_path):
    rows = "".join(
        f"1,2023-09-14,SPXW 231031C{each}000,2023-10-31,C,{strike.replace('4500', each)},{ask - 1},{ask},SPX\n"
        for each, ask in (("4500", 90), ("4600", 40))
    )
    (chain,) = read(
        tmp_path, f"secid,date,symbol,exdate,cp_flag,strike_price,best_bid,best_offer,ticker\n{rows}", price=45_000_000
    ).chains
    assert (chain.symbol, chain.series[0].contract.osi) == ("SPX", "SPXW231031C04500000")


@pytest.mark.parametrize(("price", "least"), [(None, 80_000), (605_000, 85_000)])
def test_no_american_call_is_worth_less_than_exercising_it(price, least):
    (chain,) = read_chain(CHAINS / "dividend.csv", Given(price=price)).chains
    assert least <= chain_theos(chain)["DIV260220C00052000"] <= least + 400


def test_what_unpacks_to_too_much_or_is_broken_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("engine.chains.containers.LARGEST_FILE", 1_000)
    for data, words in (
        (gzip.compress(b"0" * 2_000), "larger than"),
        (gzip.compress(b"0" * 500)[:-9], "cannot be unpacked"),
    ):
        (tmp_path / "chain.gz").write_bytes(data)
        with pytest.raises(InputError, match=words):
            read_chain(tmp_path / "chain.gz")
