"""What the name of a column, or of an edge attribute, says about its content."""

import itertools
import re
from collections.abc import Sequence


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# Names of an edge's first end, and of the other end with it. Those that only `_ENDS` has are ordinary words too.
_FIRM_ENDS = {
    "source": _set("target destination dest sink"),
    "src": _set("dst dest tgt trg target"),
    "from": _set("to"),
    "query": _set("subject target hit"),
    "ref": _set("query"),
    "reference": _set("query"),
}
_ENDS = _FIRM_ENDS | {
    "origin": _set("destination dest"),
    "sender": _set("receiver recipient"),
    "row": _set("col column"),
    "head": _set("tail"),
    "parent": _set("child"),
    "subject": _set("object"),
    "citing": _set("cited"),
    "follower": _set("followee followed"),
}
_TWINS = {tuple(pair.split("/")) for pair in _set("1/2 0/1 a/b x/y u/v i/j start/end left/right")}
NODES = _set(
    "iid id node vertex point name gene protein symbol interactor participant snp sample genome seq sequence file "
    "user item word term person author actor player team city entity drug doc page account cell taxon species"
)
THINGS = _set(
    "customer product movie film song track artist book article tag document topic group course paper uid patient "
    "student order basket playlist business venue game"
)
RELATIVES = _set(
    "friend follower followee following neighbor neighbour parent child manager other partner contact peer"
)
SIGNIFICANCE = _set("evalue pvalue")
DISTANCES = _set("distance distances dist dissimilarity latency rtt")
SIMILARITIES = _set("similarity sim affinity correlation corr kinship")
WEIGHTS = (
    DISTANCES
    | SIGNIFICANCE
    | SIMILARITIES
    | _set("weight weights w wt score value val sign rating count strength frequency freq cost ani bitscore bits")
)
TIMES = _set("time timestamp ts t date datetime year month day epoch unixtime created updated when timeset since")
TAGS = _set("type kind layer interaction relation predicate")
LABELS = TAGS | _set("class category id suid index idx key label group name color colour directed unnamed")
IDS = _set("id uuid guid")
ROW_NUMBERS = r"unnamed: \d+(\.\d+)?|level_\d|\.\.\.1|index|idx|key|no\.?|nr|row([ ._]?(num(ber)?|no|index|names?))?"
COUNTERS = _set("no nr num number row rownum rowid line seq serial sno lfd")

_RESPELL = (
    (r"^[:_]start(_id)?(\(.*\))?$", "source"),  # Neo4j
    (r"^[:_]end(_id)?(\(.*\))?$", "target"),
    (r":(int|long|short|float|double|string)$", ""),
    (r"^q(seqid|acc|accver)$", "query"),  # BLAST
    (r"^s(seqid|acc|accver)$", "subject"),
    (r"\b([ep])[-_. ]value", r"\1value"),
    (rf"\b({'|'.join([*_ENDS, 'to', 'target', 'user', 'item', *sorted(THINGS)])})(node|id)", r"\1 \2"),
)


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower()
    for pattern, replacement in _RESPELL:
        spaced = re.sub(pattern, replacement, spaced)
    return re.findall(r"[^\W\d_]+|\d+", spaced)


def has(name: str, known: frozenset[str]) -> bool:
    return not known.isdisjoint(words(name))


def names_a_value(name: str) -> bool:
    return has(name, WEIGHTS | TIMES)


def _difference(one: Sequence[str], other: Sequence[str]) -> tuple[str, str] | None:
    """The one word in which two names differ."""
    pairs = [(a, b) for a, b in zip(one, other, strict=False) if a != b]
    return pairs[0] if len(one) == len(other) and len(pairs) == 1 else None


def named_ends(names: Sequence[str], firm: bool = False) -> tuple[int, int] | None:
    """The columns with names such as source and target, or FromNodeId and ToNodeId."""
    ends = _FIRM_ENDS if firm else _ENDS
    split = {at: found for at, name in enumerate(names[:256]) if TIMES.isdisjoint(found := words(name))}
    for one in sorted((at for at in split if ends.keys() & set(split[at])), key=lambda at: len(split[at])):
        for other in split:
            if (pair := _difference(split[one], split[other])) and pair[1] in ends.get(pair[0], ()):
                return one, other
    return None


def are_twins(one: str, other: str) -> bool:
    """Names such as protein1 and protein2, or u and v."""
    return _difference(words(one), words(other)) in _TWINS or _difference(one.lower(), other.lower()) in _TWINS


def twin_nodes(names: Sequence[str]) -> tuple[int, int] | None:
    """The first twins that are named after nodes, such as IID1 and IID2, wherever they stand."""
    nodes = [at for at, name in enumerate(names[:64]) if has(name, NODES) and not has(name, WEIGHTS | TIMES | TAGS)]
    return next(((a, b) for a, b in itertools.combinations(nodes, 2) if are_twins(names[a], names[b])), None)
