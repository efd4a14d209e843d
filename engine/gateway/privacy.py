"""The one place where other members' names and hidden size are taken out."""

from msgspec import structs

from engine.model import events as ev

SOMEONE = "other"
_PUBLIC = (ev.Status, ev.News, ev.Opened, ev.Bbo, ev.Depth, ev.Imbalance, ev.Announced, ev.OfficialClose)


def as_seen_by(member: str, event: ev.Event) -> ev.Event | None:
    """An event as one member may see it, or None if it is none of that member's business."""
    if isinstance(event, ev.MemberEvent | ev.Rejected):
        return event if event.member in (member, None) else None
    if isinstance(event, ev.Trade):
        buyer, seller = (name if name == member else SOMEONE for name in (event.buyer, event.seller))
        return structs.replace(event, buyer=buyer, seller=seller, rule=event.rule if member in (buyer, seller) else "")
    if isinstance(event, ev.Review | ev.Ruling):
        return structs.replace(event, parties=(member,)) if member in event.parties else None
    if isinstance(event, ev.Crossed):
        shares = (each if each.member == member else structs.replace(each, member=SOMEONE) for each in event.shares)
        return structs.replace(event, shares=tuple(shares))
    if isinstance(event, ev.Allocation):
        return _allocation(member, event)
    return event if isinstance(event, _PUBLIC) else None


def _allocation(member: str, event: ev.Allocation) -> ev.Allocation | None:
    if event.taker != member and all(each.member != member for each in event.queue):
        return None
    queue = []
    for each in event.queue:
        if each.member == member:
            queue.append(each)
        elif each.tier == "displayed" or each.got:
            size = each.size if each.tier == "displayed" else each.got
            queue.append(structs.replace(each, member=SOMEONE, id="", size=size))
    if event.taker == member:
        return structs.replace(event, queue=tuple(queue))
    traded = sum(each.got for each in queue)
    return structs.replace(event, queue=tuple(queue), taker=event.taker and SOMEONE, wanted=traded)
