"""What the name of a column, or of an edge attribute, says about its content."""

import functools
import itertools
import re
from collections.abc import Sequence


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


def _pairs(pairs: str) -> set[tuple[str, ...]]:
    return {tuple(pair.split("/")) for pair in pairs.split()}


# Names of an edge's first end, and of the other end with it. Those that only `_ENDS` has are ordinary words too.
_FIRM_ENDS = _pairs(
    "source/target source/destination source/dest source/sink src/dst src/dest src/tgt src/trg src/target from/to "
    "query/subject query/target query/hit ref/query reference/query"
)
_ENDS = _FIRM_ENDS | _pairs(
    "origin/destination origin/dest sender/receiver sender/recipient row/col row/column head/tail parent/child "
    "subject/object citing/cited follower/followee follower/followed"
)
_FIRST_ENDS = sorted({first for first, _ in _ENDS})
_TWINS = _pairs("1/2 0/1 a/b x/y u/v i/j start/end left/right lhs/rhs ltable/rtable")
_SIDES = _pairs("l/r r/l")  # as whole words only, since lock and rock are no twins
NODES = _set(
    "iid id node vertex point name gene protein symbol interactor participant snp sample genome seq sequence file "
    "user item word term person author actor player team city entity drug doc page account cell taxon species"
)
THINGS = _set(
    "customer product movie film song track artist book article tag document topic group course paper uid patient "
    "student order basket playlist business venue game"
)
RELATIVES = _set(
    "friend follower followee following neighbor neighbour parent child manager other partner contact peer match"
)
SIGNIFICANCE = _set("evalue pvalue qvalue padj fdr")
DISTANCES = _set("distance distances dist dissimilarity latency rtt")
SIMILARITIES = _set("similarity sim affinity correlation corr kinship")
_AMOUNTS = _set("weight weights w wt score value val sign rating count strength frequency freq cost ani bitscore bits")
WEIGHTS = DISTANCES | SIGNIFICANCE | SIMILARITIES | _AMOUNTS
MEASURES = _set(  # of one thing, where weights are of a pair
    "age height width length depth size area volume mass price income salary revenue spend amount quantity total "
    "temperature pressure speed duration rate population"
)
STATISTICS = _set("rho tau pearson spearman kendall cosine jaccard probability prob confidence")
TIMES = _set("time timestamp ts t date datetime year month day epoch unixtime created updated when timeset since")
TAGS = _set("type kind layer interaction relation predicate")
LABELS = TAGS | _set("class category id suid index idx key label group name color colour directed unnamed")
_TABLES = _set("dataset table db database system source src")
IDS = _set("id uuid guid")
ABSENT = r"(?i)^(|na|n/a|#n/a|-?nan|<na>|null|\(null\)|none|\\n)$"  # the ways to write that there is no value
ROW_NUMBERS = r"unnamed: \d+(\.\d+)?|level_\d|\.\.\.1|index|idx|key|no\.?|nr|row([ ._]?(num(ber)?|no|index|names?))?"
TOTALS = r"(?i:(grand |row |column )?(totale?s?|sum|summe|suma|gesamt\w*))|All|\(all\)"  # a table's row of sums
COUNTERS = _set("no nr num number row rownum rowid line seq serial sno lfd")
_FILLERS = _set("at on of edge link start end first last source target fid level 0 1 2")

_RESPELL = (
    (r"^[:_]start(_id)?(\(.*\))?$", "source"),  # Neo4j
    (r"^[:_]end(_id)?(\(.*\))?$", "target"),
    (r":(int|long|short|float|double|string)$", ""),
    (r"^q(seqid|acc|accver)$", "query"),  # BLAST
    (r"^s(seqid|acc|accver)$", "subject"),
    (r"(?<![a-z])([epq])[-_. ]?val(ues?|s)?(?![a-z])(?<!eval)(?<!evals)", r"\1value"),
    (rf"\b({'|'.join([*_FIRST_ENDS, 'to', 'target', 'user', 'item', *sorted(THINGS)])})(node|id)", r"\1 \2"),
)


@functools.lru_cache(maxsize=1 << 12)
def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower()
    for pattern, replacement in _RESPELL:
        spaced = re.sub(pattern, replacement, spaced)
    return re.findall(r"[^\W\d_]+|\d+", spaced)


def has(name: str, known: frozenset[str]) -> bool:
    return not known.isdisjoint(words(name))


def names_a_value(name: str) -> bool:
    return has(name, WEIGHTS | TIMES | {"probability"})


def is_aside(name: str) -> bool:
    """Whether a name tells of a time or a label, as rating_date does. calls_per_day and name_similarity do not."""
    said = words(name)
    is_value = "per" in said or not WEIGHTS.isdisjoint(said[-1:]) or not STATISTICS.isdisjoint(said)
    return not is_value and not (TIMES | LABELS | {"fid"}).isdisjoint(said)


def is_plainly_aside(name: str) -> bool:
    """Whether a name says nothing but that, as created_at does. time_together or group_size may well be weights."""
    return has(name, IDS) or (is_aside(name) and set(words(name)) <= TIMES | LABELS | _FILLERS)


def likely_weights(names: Sequence[str]) -> list[int]:
    """Which columns of numbers are named like weights. A p-value is one only if there is nothing else."""
    named = [at for at, name in enumerate(names) if has(name, WEIGHTS | STATISTICS) or words(name) == ["r"]]
    return [at for at in named if not has(names[at], SIGNIFICANCE) or len(names) == 1]


def _difference(one: Sequence[str], other: Sequence[str]) -> tuple[str, str] | None:
    """The one word in which two names differ."""
    pairs = [(a, b) for a, b in zip(one, other, strict=False) if a != b]
    return pairs[0] if len(one) == len(other) and len(pairs) == 1 else None


def named_ends(names: Sequence[str], firm: bool = False) -> tuple[int, int] | None:
    """The columns with names such as source and target, or FromNodeId and ToNodeId."""
    ends = _FIRM_ENDS if firm else _ENDS
    split = {at: found for at, name in enumerate(names[:256]) if TIMES.isdisjoint(found := words(name))}
    firsts = sorted((at for at in split if set(split[at]).intersection(_FIRST_ENDS)), key=lambda at: len(split[at]))
    return next(((a, b) for a in firsts for b in split if _difference(split[a], split[b]) in ends), None)


def are_twins(one: str, other: str) -> bool:
    """Names such as protein1 and protein2, u and v, or id_l and id_r."""
    in_words = _difference(words(one), words(other))
    return in_words in _TWINS | _SIDES or _difference(one.lower(), other.lower()) in _TWINS


def twin_nodes(names: Sequence[str]) -> tuple[int, int] | None:
    """The first twins that are named after nodes, such as IID1 and IID2, wherever they stand."""
    nodes = [at for at, name in enumerate(names[:64]) if has(name, NODES) and not has(name, WEIGHTS | TIMES | TAGS)]
    return next(((a, b) for a, b in itertools.combinations(nodes, 2) if are_twins(names[a], names[b])), None)


def linked_ends(names: Sequence[str]) -> tuple[int, ...] | None:
    """The columns of the two ids and then of any tables that they are from, as linked records have them."""
    said = [set(words(name)) for name in names[:64]]
    pairs = itertools.combinations([at for at, some in enumerate(said) if not some & (WEIGHTS | TIMES)], 2)
    twins = [(a, b) for a, b in pairs if _difference(words(names[a]), words(names[b])) in _TWINS | _ENDS | _SIDES]
    tables = next((pair for pair in twins if said[pair[0]] & said[pair[1]] & _TABLES and not said[pair[0]] & NODES), ())
    is_splinks = tables and said[tables[0]] > {"source", "dataset"}  # whose ids may have any name
    unique = next((pair for pair in twins if said[pair[0]] > {"unique", "id"}), ())
    ids = unique or next((pair for pair in twins if pair != tables and (is_splinks or said[pair[0]] & NODES)), ())
    if tables and ids and (said[ids[0]] - said[ids[1]]) & (said[tables[1]] - said[tables[0]]):
        tables = tables[::-1]
    return (*ids, *tables) if ids and (tables or unique) else None
