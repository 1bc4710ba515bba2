"""Every threshold of the search, with its reason. A graph's size is its entries plus eight for each point."""

# The objective "likelihood"

LABEL_COST = 0.8
"""The share of the cost of writing the labels down that is charged, for a large K. It keeps a large group from being
halved for a small gain; beyond 1 it leaves token sets in a sparse graph."""

# The fine scale

POWER, COMPACT_PRICE, CPM_PRICE = 0.25, 0.003, 0.05
"""The power of the size in "compact". A higher one cuts up groups of which few pairs are listed, and a lower one chains
groups together. Then the usual price of a pair in "compact" and in "cpm", as a share of a high weight."""
COUNTED, FEW_UNITS = 0.95, 8
"""Weights are counts, and no scores, if this share of them lies in whole multiples of one unit, and half of the
weight in entries of up to so many units, or else in ones far below the heaviest."""
FINE_INSIDE, LONG_TAIL, FINE_EXPLAINED = (0.5, 0.8), 3.0, 0.5
"""The fine sets are kept if they hold the first share of the weight, or the second if the heaviest entries are
`LONG_TAIL` times the middling ones. So they are if one value for each explains `FINE_EXPLAINED` of the squares."""
COMPLETE, LOOSE_PRICE, LOOSE_CUT = 0.7, 0.0005, 0.05
"""Fine sets that explain less than the first share may be the pieces of loose groups, if they cut the third share of the
weight. They are, if "cpm" at the second share of a high weight cuts only the third share of what they do."""
COPIES = 0.9
"""A gap above this share of the top score only sets exact copies apart."""
GAP_DEPTH, STILL_MATCHED = 0.75, 0.55
"""Scores have a gap where they are this much rarer than at the peaks on both sides. The pairs below it are taken to be
false if the second share of the points that have a match keep one at that price."""
FINE_COUNT, FINE_SIZE, FINE_MERGING = 20, 100, 4
"""A given K asks for the fine scale only if it is at least the first figure, if the sets have at most the second in
points on average, and if the fine sets are at most the third times K."""
PASSED_OVER = 1 << 19
"""A coarse level with more points is not kept for the way back."""
PRICE_TRIALS, NEAR_COUNT = 7, 0.02
"""The price that gives K sets is bisected in so many searches, or until there are at most this share too many."""
REPELLENT, DENSE_REPELLENT = 0.25, 0.75
"""With this share of the weight negative, the signs keep sets apart by themselves. A dense matrix needs the second
share, since any centred one has half."""

# What the graph looks like

LOCAL = 0.1
"""Above this `locality` neighbours share neighbours, so small groups are real and annealing has nothing to add."""
CLUSTERED = 0.5
"""Above this one, the groups that grow from seeds keep to their clusters without a cap."""
RANDOM_LIKE = 0.01
"""Below this `locality` small groups are mostly luck, so annealing is tried first."""
RANDOM_DEGREE = 6
"""Below this degree, a low locality may mean a mesh such as a road map, and says little."""
MESH_DEGREE, MESH_LOCALITY = 4, 0.35
"""A mesh has even degrees up to the first figure, and a `locality` below the second. A road map is one, and a chain of
triangles is not. Without this rule a free K cuts a road map into patches of twenty points."""
MOST_ANNEALED_SETS = 256
"""Beyond this K the sets are small beside the graph, so that local moves find them sooner than annealing does."""
CLEAR_SIGNAL, CLEAR_SHARE = 6.0, 0.7
"""If sets spare the share λ of what chance would cut, degree · λ² is 1 at the threshold of detection. From this signal
on, or at this λ, annealing has nothing to add."""
CHEAP_SIZE = 1 << 20
"""Up to this size, a graph without locality gets both starts, since that costs little."""
DENSE_SHARE = 0.5
"""With this share of all entries present, neighbourhoods say nothing, and only the values count."""
FULL_SHARE = 0.9
"""With this share, there is no cut to keep small, and no group of neighbours to move."""
EVEN_DEGREES = 0.25
"""Up to this variance of the degrees over their squared mean, beyond what chance gives, "ksets" gets a trial."""
EVEN_KNN_DEGREES = 2.0
"""The same for a graph of nearest neighbours, whose hubs grow with the dimensions."""
EVEN_SIGNED_DEGREES = 1.0
"""Up to this, a graph with signs gets "ksets". Beyond it that objective leaves nearly all points in one set."""
FEW_HEAVY, HEAVY_CAP = 100, 10.0
"""A few edges drown the rest if all count as fewer than so many equal ones, and as under a tenth of their number.
A start then reads no weight as more than the second figure times a high one."""
TORN = 0.05
"""Sweeps have torn the sets if these lose this much of their F1 score, on average over the sets."""
TORN_CUT = 2.0
"""They have also torn them if they cut this many times as much."""
TIGHT = 1.5
"""Limits on the sizes within this factor of n / K ask for even parts."""

# Effort

HUGE = 1 << 25
"""A graph with more entries is taken to be read from disk, or shared among workers, so that each round is costly."""
EFFORT = ((1 << 19, 6, 3), (1 << 20, 4, 2), (1 << 25, 2, 1), (1 << 63, 2, 2))
"""Up to each size of graph: the independent runs of the cycle, and how often each goes down and up. The runs of a huge
graph begin on so coarse a level that a second pass costs next to nothing."""
RUNS_SIZE = 3 << 19
"""Runs begin on the first level that is in memory or has at most this size."""
LAST_SHRINK = 0.9
"""Grouping within sets ends at a level that would keep this share of its points."""
SERIAL_SIZE = 1 << 17
"""Work on fewer rows and entries stays on one thread. Its time goes to Python, whose threads hinder each other."""

# Grouping

SEEDS = 1 << 16
"""A larger graph grows about this many groups from seed points: so few that their table stays in the CPU's cache."""
MOST_SPACING = 16
"""The points for each seed, at most, unless there would be more than `MOST_SEEDS`. A smaller cluster may be missed."""
MOST_SEEDS = 1 << 18
"""Beyond this the seeds thin out, up to `WIDEST_SPACING`, so that the groups take a few bytes for each point."""
WIDEST_SPACING = 128
GROWING_SWEEPS, UNREACHED = 8, 0.02
"""Groups spread from their seeds for so many sweeps, or until only this share of the points is left."""
GROUPING_SWEEPS, FEW_MOVES = 3, 0.15
"""Points then trade groups for so many sweeps, or until only this share moves."""
FEW_SEEDED_MOVES = 0.3
"""That share for groups that grew from seeds, which begin with more points astray."""
FIRST_GROWTH, GROWTH = 8, 6
"""A group weighs at most so many of the input's mean points, or of a coarse level's. Small steps keep more choices."""
SURPRISE = 0.7
"""A link's surprise is −ln of the probability that chance makes it so heavy. Among m groups, luck gives each a link
whose surprise is about ln m. A link counts from this share of ln m."""
TELLING_SHARE = 0.1
"""A link counts anyhow if it is this share of all the links of a group, which then has little choice."""
SECOND_BEST = 0.1
"""A group whose best choice is full takes another only for this share of that gain. Otherwise the last piece of a small
cluster would settle for a piece of another, and tie the two together."""
LEAST_SHRINK = 0.25
"""If grouping rids a level of less than this share of its linked points, merging takes over."""
WEAK_LINK = 0.1
"""A group that keeps more weight inside than it sends out joins no other over a link below this share of the surplus.
So a small cluster that is complete survives while the pieces of a large one still gather."""
EASING, MOST_EASE, GOOD_SHRINK = 4, 64, 0.5
"""If a level loses less than `GOOD_SHRINK` of its points, the next allows links `EASING` times weaker and groups as
many times heavier. These factors multiply up to `MOST_EASE`."""
FREE_K = 16
"""A free K is taken to be at least this, when grouping asks how many groups are enough."""
GROUPS_PER_SET, FEWEST_GROUPS = 8, 32
"""Grouping ends at so many groups for each set, or in all. Merging is slower, but takes the best pairs first."""
PURE = 0.3
"""If the first groups keep less than this share of the edges inside, many of their points are in the wrong one."""
ROUGH_SHRINK, ROUGH_GROUPS, ROUGH_SWEEPS = 64, 24, 2
"""Those groups then grow until there is one for `ROUGH_SHRINK` points, but at most `SEEDS`; or `ROUGH_GROUPS` for
each set. The points choose among them again, for `ROUGH_SWEEPS` sweeps."""
IMPURE_MOVES, MENDING_LINK = 0.15, 0.5
"""Seeds far apart make groups so impure that a very large cluster may stay in pieces, while small ones share a set. So
if the input's own sweeps move this share of its points, the sets are divided wherever a link is below the second share
of chance's, and the parts are merged again."""
SAMPLED_ENTRIES, SAMPLED_LINKS = 1 << 26, 256
"""The first coarse level of a larger graph is made from a sample: about so many entries, or so many for a group."""
DENSE_GROUPS, DENSE_SWEEPS = 256, 3
"""A dense matrix is grouped by so many sweeps with at least this K."""
PARTITIONS_PER_BATCH, BATCHES = 16, (2, 8)
"""Partitions move their points in batches of about so many, and in the fewest and most batches. With a single batch
neighbours would swap places for ever; with many, workers would wait."""

# Merging

ROUND_SHARE = 0.4
"""The share of the groups that may merge in one round. Fewer would follow the greedy order more closely, at a cost."""
FEW_GROUPS, LEAST_MERGES = 256, 0.25
"""Of the groups that may merge in a round, beyond the first so many, this share does, whatever merged before them.
Otherwise the groups round a hub, whose scores tie, would take a round each."""
MERGING_SWEEPS = 3
"""The most sweeps that refine the groups at each halving. The pieces of a group without structure never settle."""
SURE = 4.0
"""A group that keeps the share c of its weight inside merges early only over a link whose surprise is this · c² · ln m.
No pair among m complete groups reaches that by luck, while the pieces of a cluster need hardly any."""
INCOMPLETE = 0.5
"""A group that keeps less than this share of its weight inside is no cluster by itself, and merges first."""
NEARLY_BEST = 0.5
"""Under average linkage a group joins its best partner once their score is this share of that partner's best."""
FEW_MERGES = 0.01
"""Merging over sure links ends when a round makes less than this share of the merges that are left."""
GAP, SURE_GAP = 3.0, 20.0
"""A cut is clean if the merge after it is so many times weaker than those before; real networks stay below 1.5. The
second figure is enough even where all those merges are far weaker than chance."""
GAP_FADING, FADING_FROM = 0.75, 1 / 3
"""Tiny groups with one weak link make gaps too. So where the link before a gap is below `FADING_FROM` of what chance
gives, the gap counts less, by the power `GAP_FADING` of that shortfall."""
CRUMBS = 0.03
"""A gap also counts less, in proportion, if it cuts off less than this share of the points."""
USUAL_BACKGROUND, RESOLUTION_POWER = 0.2, 1 / 3
"""With a free K, modularity's resolution is 1 where the sets cut this share of what chance would, or more. Below, it
falls as this power of their share. At 1 it cuts too often where cuts are cheap, as among nearest neighbours."""
THIN_DEGREE, THIN_SHARE = 4, 0.6
"""Any connected group keeps some edges inside, so each twig of a network could pass for a complete set. A free K
therefore ignores `THIN_DEGREE` inner entries for each point, or `THIN_SHARE` of the mean degree if that is less."""
LUCKY_TIGHTNESS, SURE_TIGHTNESS = 1.12, 0.7
"""The best sets of a random graph keep up to this share of their weight inside beyond chance, over the root of the
degree. The second share of what a set could keep is no luck at any degree."""
NEGLIGIBLE, TINY = 0.01, 100
"""Lucky sets are left alone if they are only this share of the sets and of the weight, or in a graph of so few points."""
FAIR_MODULARITY = 0.3
"""From here on, by Newman and Girvan's rule of thumb, a network has communities."""
SAME_SET, RECURRING = 0.9, 0.04
"""Two runs have found the same set if its F1 score is above `SAME_SET`. In a real network, such sets hold more than the
share `RECURRING` of the points."""
BLOB_VARIETY = 0.66
"""The subsets of a clean cut count as real clusters if they vary more than this, as the pieces of one round cloud do
not. The measure is the standard deviation of log weight, plus that of the log of the share that leads outside."""
BLOB_AGREEMENT = 0.82
"""They also count if their mean F1 score against the sets of other runs is above this."""
LUCKY_EDGES = 9.0
"""A few edges may be luck. So average linkage counts a link of e edges exp(−√(this / e)) times, a lower bound."""
SEALED = 0.005
"""A cut is clean without a gap if the sets send out only this share of their weight on average. A giant beside crumbs
does not count, since most networks have a few sealed ones."""
STRAY_SIZE, STRAY_GAP = 10, 3.0
"""A set in a clean cut has at least so many points, unless most have fewer, and so many times as many as any stray."""
STRAY_SHARE = 0.1
"""A component with less than this share of a mean set's points gives up its set even before sure links are merged."""
WEAK_SILHOUETTE = 0.25
"""Kaufman and Rousseeuw's bound for "no substantial structure"."""

RARE_LINK, HALVES_TIE = 0.15, 0.05
"""With K given, a part of a set whose link to the rest is below this share of chance's gets a set of its own, if two
others can merge. Their link, for their weights, must be the second share of what holds the looser one together."""

# Starting from earlier sets

SPLITTING_LINK = 0.1
"""A set splits only where its parts' link is below this share of chance's."""
MERGING_TIE = 0.5
"""Two sets merge only if their link, for their weights, is this share of what holds the looser of them together."""

# Refining

REFINING_SWEEPS, CREEPING_SWEEPS = 10, 400
"""The most sweeps on a level; in memory only the points near a move are visited again. There the second number holds
while only the borders creep, as along a path: each finer level would take several times as long for that."""
SETTLED = 0.02
"""Batched sweeps end when less than this share of the points moves."""
PROPOSABLE = 1 << 23
"""Up to so many entries, a round of proposals has room for all the points that a cycle leaves in the wrong set."""
SETTLING_ROUNDS, PROPOSAL_SWEEPS = 100, 12
"""The most rounds of proposals before the paper's sweeps, and the most sweeps over one round's proposals."""

# The tree above the sets

CRUMB_SIZE, CRUMB_SHARE, CRUMB_RATIO = 20, 0.001, 20
"""A component of at most so many points, or this share of all, is gathered with the smaller ones once the mean group is
so many times as large."""

# Annealing

COLDNESS = 3.0
"""β, as a multiple of the one at which noise alone would freeze the labels."""
SELF_PENALTY = 0.35
"""What holds a point back from its present set, as a share of the noise in g(x,S)."""
ANNEALING_BATCHES = 4
"""With fewer, too many neighbours draw at once, and weak sets fail to condense."""
ANNEALING_SWEEPS, REGROUPS = 60, 8
"""The most sweeps that sets get to condense, and the most times that they are then halved and merged."""
FROZEN = 0.1
"""Sets have condensed when a sweep makes less than this share of the moves that random labels would."""
STEADY, LASTING = 0.93, 0.3
"""Weak sets never freeze. They have condensed when older labels agree with today's `STEADY` times as well as recent
ones do, and on the share `LASTING` of the points, both beyond chance."""
REGROUPING_GAIN = 0.01
"""Halving and merging goes on while it gains this share of what a mean set is worth."""
LIGHT_SET, ODD_TIE = 0.4, 0.15
"""A set may be spare if it has less than this share of the mean weight, or if its link to another, over what chance
gives, lies this far above the median."""

# Even parts

BALANCING_WORK, BALANCING_SWEEPS = 1 << 26, (12, 100)
"""The entries that the sweeps of one level may cost, and their fewest and most. Every run and pass pays them again, and
three times as many cut only about 1% less."""
BALANCING_RUNS = 4
"""Each makes one pass."""
FULL_SWEEPS = 3
"""In memory only so many of those visit every point, and the others the borders."""
FIRST_TEMPERATURE, LAST_TEMPERATURE = 0.2, 0.15
"""Over the noise in g(x,S), and over a typical value."""
HOT_GROUPS, HOT_SWEEPS, HOT_TEMPERATURE = 100, 1000, 0.3
"""A level of up to so many groups a part is annealed for so many sweeps from a higher temperature, if they cost no more
than one of the input. That gathers the scattered pieces in which the first evening out leaves a part."""
LIMIT_MARGIN = 0.2
"""Coarse levels aim this share of the way from a limit to the mean size."""
STIFFNESS = 2.0
"""A set that is too large by its whole size pays this many times a point's strength for each point."""
LEEWAY = 8.0
"""Where one limit on the sizes is given, the other is taken to lie this many times as far from n / K."""
GROUPS_PER_PART = 20
"""No group holds more than a part's points over this, so that whole groups can even out the parts."""

# Fixed points

SPREAD_SCORES = 1 << 22
"""The most scores of points for sets that spreading holds. A larger graph is contracted first."""
SPREAD_ROUNDS, SPREAD_KEPT = 20, 0.85
"""In each round a point takes this share of its scores from its neighbours, and the rest from the fixed points."""
UNCLAIMED = 0.25
"""A cluster with less than this share of the usual density of fixed points can become a set that has none."""
