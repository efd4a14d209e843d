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
    return -(rules.auction_fee if role == "auction" else rules.floor_fee if role == "floor" else rules.route_fee)


def stock_rate(rules: Rules, role: str, rule: str, is_lead: bool) -> int:
    """What one share earns its member. The lead's G and odd-lot fills are free, and so are auctions."""
    if role == "post" and rule != "g":
        return rules.lead_add_credit if is_lead else rules.stock_add_credit
    if role == "take":
        return -(rules.lead_remove_fee if is_lead else rules.stock_remove_fee)
    return -(rules.lead_route_fee if is_lead else rules.stock_route_fee) if role == "routed" else 0
