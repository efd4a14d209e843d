"""Strategies for lines of the command language, over few enough prices that things keep meeting."""

from itertools import count

from hypothesis import strategies as st

OPTIONS = """
list XYZ
series XYZ260320C50 XYZ260320P50 XYZ260106C50
member LMM mm
member MM1 mm
member BD broker
member C1 customer
member C2 customer
appoint LMM XYZ lead
appoint MM1 XYZ
LMM: risk all 5
MM1: explain on
at 09:00
"""


def pick(*choices):
    return st.sampled_from(choices)


def line(template, *parts):
    return st.builds(template.format, *parts)


def weighted(*pairs):
    return st.sampled_from([strategy for weight, strategy in pairs for _ in range(weight)]).flatmap(lambda each: each)


member, maker = pick("LMM", "MM1", "BD", "C1", "C2"), pick("LMM", "MM1")
series = pick(*["XYZ260320C50"] * 5, "XYZ260320P50", "XYZ260106C50")
price = pick("1.00", "1.01", "1.02", "1.03", "1.04", "1.05", "1.40", "0.60")
size = pick(1, 2, 3, 5, 8, 20)
side = weighted((6, line("{}@{}", size, price)), (1, pick("-")))
order_id = st.integers(0, 40).map("o{}".format)
flag = weighted(
    (6, pick("")),
    (4, pick("gtc", "ioc", "fok", "now", "pnp", "inside", "aon", "show=2", "oco=g", "if=XYZ>=51", "if=XYZ<=49")),
    (1, line("stop={}", price)),
)
order = line(
    "{}: {} {}@{} {} {} id={}",
    member,
    pick("buy", "sell"),
    size,
    weighted((6, price), (1, pick("mkt"))),
    series,
    st.lists(flag, min_size=2, max_size=2, unique_by=lambda each: each[:2] or object()).map(" ".join),
    order_id,
)
quote = line(
    "{}: quote {} {} {}", maker, weighted((8, series), (1, pick("XYZ*"))), side | pick("=", "3@0"), side | pick("=")
)
seldom = st.one_of(
    line("{}: takedown {}", maker, pick("all", "XYZ", "XYZ260320C50", "XYZ2603*")),
    line(
        "{}: risk {} {}",
        maker,
        pick("all", "XYZ"),
        pick("4", "5", "50", "default", "contracts=9", "percent=150", "trips=2"),
    ),
    line(
        "{}: {}",
        member,
        pick("disconnect", "logon", "logon last=1", "logon", "cancel all", "hedge buy 7 XYZ", "rfq XYZ260320C50"),
    ),
    line("{} XYZ", pick("halt", "resume", "resume", "open", "open", "adjust", "fade ISE")),
    line("show {} {}", pick("bbo", "book", "imbalance"), series),
    line("show {} {}", pick("account", "position", "obligation", "risk"), member),
    line("call {} {}", maker, series),
    line("{} {}", pick("kill", "release", "release"), member),
    pick(
        "outage start",
        "outage end",
        "set open-range 0.02",
        "withdraw MM1 XYZ",
        "appoint MM1 XYZ",
        "list XYZ",
        "member C1 mm",
    ),
    pick("at 09:30", "at 16:00", "wait 24h", "date 2026-01-06", "series XYZ260417C55", "C1: buy 0@1.001 XYZ260320C50"),
)
simple = weighted(
    (12, order),
    (6, quote),
    (2, line("{}: cancel {}", member, order_id)),
    (2, line("{}: replace {} {}@{}", member, order_id, size, price)),
    (3, line("away {} {} {} {}", pick("CBOE", "ISE"), series, side, side)),
    (1, line("print {} 1@{}", series, price)),
    (2, line("underlying XYZ {}", pick(48, 50, 52))),
    (2, line("wait {}", pick("300ms", "1s", "6s", "31m"))),
    (1, line("{}: enable all", maker)),
    (4, seldom),
)
_burst_ids = count()
burst = st.lists(
    order | quote, min_size=2, max_size=5, unique_by=lambda text: text.partition("id=")[2] or next(_burst_ids)
)
option_line = weighted((12, simple), (1, burst.map(lambda lines: "\n".join(["burst", *lines, "end"]))))

STOCKS = """
stock XYZ close=10.02
register LMM XYZ lead
register MM1 XYZ
LMM: permit BD XYZ
"""
share_price, shares = pick("10.00", "10.01", "10.02", "10.03", "10.04", "11.50"), pick(40, 100, 100, 200, 500)
share_side = weighted((6, line("{}@{}", shares, share_price)), (1, pick("-")))
stock_flag = weighted(
    (6, pick("")),
    (
        5,
        pick(
            "gtc",
            "ioc",
            "fok",
            "now",
            "pnp",
            "inside",
            "show=100",
            "hidden",
            "tracking",
            "iso",
            "short",
            "exempt",
            "mmid",
            "directed",
        ),
    ),
    (2, pick("moo", "loo", "moc", "loc", "session=early,core", "session=early,core,late", "session=late")),
)
stock_line = weighted(
    (
        12,
        line(
            "{}: {} {}@{} XYZ {} id={}",
            member,
            pick("buy", "sell"),
            shares,
            weighted((6, share_price), (1, pick("mkt"))),
            st.lists(stock_flag, min_size=2, max_size=2, unique_by=lambda each: each[:3] or object()).map(" ".join),
            order_id,
        ),
    ),
    (2, line("LMM: {} {}@{} XYZ {} id={}", pick("buy", "sell"), shares, share_price, pick("pl", "g=BD"), order_id)),
    (4, line("{}: quote XYZ {} {} {}", maker, share_side | pick("="), share_side | pick("="), pick("", "", "short"))),
    (3, line("away {} XYZ {} {}", pick("NSDQ", "BATS"), share_side, share_side)),
    (2, line("{}: cancel {}", member, order_id)),
    (2, line("{}: replace {} {}@{} {}", member, order_id, shares, share_price, pick("", "", "short", "long"))),
    (3, pick("wait 60ms", "wait 60ms", "wait 1m", "set route-delay 100ms", "set route-delay 0", "print XYZ 100@10.03")),
    (
        2,
        pick(
            "at 03:30",
            "at 04:00",
            "at 09:29:56",
            "at 09:30",
            "at 09:30",
            "at 15:59",
            "at 16:00",
            "at 20:00",
            "wait 10h",
        ),
    ),
    (
        1,
        pick(
            "ssr XYZ on",
            "ssr XYZ off",
            "set tick-test on",
            "set pl-before-g off",
            "deregister MM1 XYZ",
            "show imbalance XYZ",
            "show capital LMM cleared",
        ),
    ),
    (1, line("{}: claim {}", member, st.integers(1, 6))),
    (1, line("MM1: hold buy {}@{} XYZ for=C1", shares, share_price)),
    (2, seldom),
)
trade = st.integers(1, 5)
legs = pick(
    "+1 XYZ260320C50 -1 XYZ260320P50",
    "-1 XYZ260320P50 +1 XYZ260320C50",
    "+1 XYZ260320C50 -2 XYZ260106C50",
    "+100 XYZ -1 XYZ260320C50",
)
floor_line = weighted(
    (8, simple),
    (3, line("{}: quote {} {} {}", maker, pick("XYZ260320C50", "XYZ260320P50", "XYZ260106C50"), side, side)),
    (1, line("{}: quote XYZ {} {}", maker, share_side, share_side)),
    (
        5,
        line(
            "{}: combo {} {}@{} {} {} id=c{}",
            member,
            pick("buy", "sell"),
            size,
            pick("0", "0.02", "-0.02", "-1.02", "9.00"),
            legs,
            pick("", "", "ioc", "fok", "aon", "gtc"),
            st.integers(0, 30),
        ),
    ),
    (
        1,
        line("{}: {}", member, line("cancel c{}", st.integers(0, 30)) | line("replace c{} 3@0.01", st.integers(0, 30))),
    ),
    (
        2,
        line(
            "BD: cross {} {}@{} XYZ260320C50 for={} against={} kind={} id=x{}",
            pick("buy", "sell"),
            pick(5, 60),
            price | pick("mid"),
            member,
            member,
            pick("regular", "facilitation", "solicited"),
            trade,
        ),
    ),
    (2, line("{}: respond x{} {}@{}", member, trade, pick(5, 70), price)),
    (2, line("BD: execute x{}", trade)),
    (3, line("{}: claim {}", member, trade)),
    (2, line("theo {} {}", trade, pick("0.30", "1.02", "2.00"))),
    (2, line("{}: agree {} {}", member, trade, pick("bust", "1.00"))),
    (2, line("{}: appeal {}", member, trade) | line("panel {} {}", trade, pick("uphold", "overturn"))),
    (1, pick("wait 11m", "wait 31m")),
)
