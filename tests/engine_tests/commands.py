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
order = line("{}: {} {}@{} {} {} id={}", member, pick("buy", "sell"), size, weighted((6, price), (1, pick("mkt"))), series,
             st.lists(flag, min_size=2, max_size=2, unique_by=lambda each: each[:2] or object()).map(" ".join), order_id)  # fmt: skip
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
