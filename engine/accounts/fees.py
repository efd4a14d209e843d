"""Post and take pricing."""

from engine.model.rules import Rules


def option_rate(rules: Rules, tick_table: str, role: str, member_kind: str) -> int:
    """What one contract earns its member: a credit if positive, a charge if negative."""
    standard = tick_table == "standard"
    if role == "post":
        if member_kind == "mm":
            return rules.standard_mm_post_credit if standard else rules.mm_post_credit
        return rules.standard_post_credit if standard else rules.post_credit
    if role == "take":
        return -(rules.standard_take_fee if standard else rules.take_fee)
    return -(rules.auction_fee if role == "auction" else rules.route_fee)
