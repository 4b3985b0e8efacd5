"""What a heading says about its column."""

from __future__ import annotations

import re
from collections.abc import Hashable

# The two ends of a list's pairs.
HEADINGS = {
    ("u", "v"), ("i", "j"), ("source", "target"), ("src", "dst"), ("from", "to"), ("row", "col"),
    ("row", "column"), ("left", "right"), ("user", "item"), ("node1", "node2"), ("head", "tail"),
    ("id1", "id2"), ("source", "destination"), ("origin", "destination"), ("sender", "receiver"),
}  # fmt: skip
ALSO_MEASURED = {("u", "v"), ("i", "j"), ("left", "right"), ("head", "tail")}

_THINGS = (
    "user|item|movie|film|book|song|track|artist|actor|author|paper|article|product|customer|"
    "client|member|person|participant|respondent|student|subject|patient|employee|voter|viewer|"
    "player|permission|role|transaction|basket|order|invoice|account|store|document|doc|term|word|"
    "tag|gene|probe|probe ?set|transcript|protein|compound|drug|otu|taxon|species|sample|site|"
    "plot|station|node|vertex|year"
)
_ID = re.compile(
    rf"(.* )?(id|identifier|uuid)|id [a-z]+|accession|isbn|entrez( ?gene)?|"
    rf"({_THINGS}|entrez) ?(ids?|no|nr|num|number|code|key|name|idx)"
)
_THING = re.compile(rf"({_THINGS})s?")
_NAME = re.compile(r"(.* )?(names?|labels?|description|symbol)")
_COUNTER = re.compile(r"|#|nr|index|rows?|row ?(names?|number)|unnamed 0|index level \d")
_WEIGHT = re.compile(
    r"(.* )?(weight|rating|value|score|count|amount|quantity|qty|frequency|freq|plays|stars|"
    r"strength|abundance)s?|w|n|val"
)
_TIME = re.compile(r"(.* )?(time|timestamp|date|datetime|unixts|ts)|(created|updated) at")


def words(heading: Hashable) -> str:
    """Normalise a heading: "userId", "User-ID" and "# user_id" all become "user id"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading)[:60]).lower()
    return re.sub(r"[\W_]+", " ", text).strip() or text.strip()


def is_id(heading: Hashable) -> bool:
    """Does the heading say that its cells are identifiers, even if they are numbers?"""
    return _ID.fullmatch(words(heading)) is not None


def is_thing(heading: Hashable) -> bool:
    """Does the heading name a kind of thing, which its numbers may identify or count?"""
    return _THING.fullmatch(words(heading)) is not None


def is_counter(heading: Hashable) -> bool:
    """Does the heading say that its column numbers the rows?"""
    return _COUNTER.fullmatch(words(heading)) is not None or str(heading).lower() == "no."


def is_corner(heading: Hashable) -> bool:
    """Is it a heading that, in the first column, always means row names?"""
    return is_counter(heading) or words(heading) in ("label", "labels", "name", "names", "id")


def heads_names(heading: Hashable) -> bool:
    return is_id(heading) or is_thing(heading) or _NAME.fullmatch(words(heading)) is not None


def is_weight(heading: Hashable) -> bool:
    return _WEIGHT.fullmatch(words(heading)) is not None


def is_time(heading: Hashable) -> bool:
    return _TIME.fullmatch(words(heading)) is not None


def stem(heading: Hashable) -> str:
    """What it names: "FromNodeId" is "from"."""
    return re.sub(r"( ?node)? ?id$", "", words(heading)) or words(heading)


def name_two_kinds(first: Hashable, second: Hashable) -> bool:
    """Do they name different kinds of things, so that user 7 is not item 7?"""
    kinds = stem(first), stem(second)
    if kinds in (("row", "col"), ("row", "column"), ("left", "right")):
        return True
    return kinds[0] != kinds[1] and all(is_thing(kind) for kind in kinds)
