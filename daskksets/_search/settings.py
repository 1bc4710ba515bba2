"""Every threshold of the search, with its reason, as one value. A problem brings it, and its levels hand it on."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """A graph's size is its entries plus eight for each point."""

    # The fine scale

    counted: float = 0.95
    few_units: int = 8
    """Weights are counts, and no scores, if this share of them lies in whole multiples of one unit, and half of the
    weight in entries of up to so many units, or else in ones far below the heaviest."""
    fine_inside: tuple[float, float] = (0.5, 0.8)
    long_tail: float = 3.0
    fine_explained: float = 0.5
    """The fine sets are kept if they hold the first share of the weight, or the second if the heaviest entries are
    `long_tail` times the middling ones. So they are if one value for each explains `fine_explained` of the squares."""
    complete: float = 0.7
    many_cut: float = 0.04
    """Fine sets that explain less than the first share, and cut the second, may be the pieces of loose groups."""
    loose_price: float = 0.0005
    loose_ratio: float = 10.0
    """They are, if "cpm" at this share of a high weight cuts so many times less than they do beyond `many_cut`."""
    copies: float = 0.9
    """A gap above this share of the top score only sets exact copies apart."""
    gap_depth: float = 0.75
    """Scores have a gap where they are this much rarer than at the peaks on both sides."""
    still_matched: float = 0.55
    transitive: float = 0.8
    """The pairs below a gap are taken to be false if, at that price, the first share of the points that have a match
    keep one, and the sets hold the second share of the weight above the gap."""
    fine_count: int = 20
    fine_size: int = 100
    fine_merging: int = 4
    """A given K asks for the fine scale only if it is at least the first figure, if the sets have at most the second in
    points on average, and if the fine sets are at most the third times K."""
    passed_over: int = 1 << 17
    """A coarse level with more points is not kept for the way back."""
    price_trials: int = 7
    near_count: float = 0.02
    """The price that gives K sets is bisected in so many searches, or until there are at most this share too many."""
    dense_repellent: float = 0.75
    """A dense matrix takes the fine scale if this share of its weight is negative. Any centred one has half."""

    # What the graph looks like

    local: float = 0.1
    """Above this `locality` neighbours share neighbours, so small groups are real and annealing has nothing to add."""
    clustered: float = 0.5
    """Above this one, the groups that grow from seeds keep to their clusters without a cap."""
    random_like: float = 0.01
    """Below this `locality` small groups arise mostly by chance, so annealing is tried first."""
    random_degree: int = 6
    """Below this degree, a low locality may mean a mesh such as a road map, and says little."""
    mesh_degree: int = 4
    mesh_locality: float = 0.35
    """A mesh has even degrees up to the first figure, and a `locality` below the second. A road map is one, and a chain
    of triangles is not. Without this rule a free K cuts a road map into patches of twenty points."""
    most_annealed_sets: int = 256
    """Beyond this K the sets are small beside the graph, so that local moves find them sooner than annealing does."""
    clear_signal: float = 6.0
    clear_share: float = 0.7
    """If sets spare the share λ of what chance would cut, degree · λ² is 1 at the threshold of detection. From this
    signal on, or at this λ, annealing has nothing to add."""
    cheap_size: int = 1 << 20
    """Up to this size, a graph without locality gets both starts, since that costs little."""
    dense_share: float = 0.5
    """With this share of all entries present, neighbourhoods say nothing, and only the values count."""
    full_share: float = 0.9
    """With this share, there is no cut to keep small, and no group of neighbours to move."""
    even_degrees: float = 0.25
    """Up to this variance of the degrees over their squared mean, beyond what chance gives, "ksets" gets a trial."""
    even_knn_degrees: float = 2.0
    """The same for a graph of nearest neighbours, whose hubs grow with the dimensions."""
    even_signed_degrees: float = 1.0
    """Up to this, a graph with signs gets "ksets". Beyond it that objective leaves nearly all points in one set."""
    few_heavy: int = 100
    heavy_cap: float = 10.0
    """A few edges drown the rest if all count as fewer than so many equal ones, and as under a tenth of their number. A
    start then reads no weight as more than the second figure times a high one."""
    torn: float = 0.05
    """Sweeps have torn the sets if these lose this much of their F1 score, on average over the sets."""
    torn_cut: float = 2.0
    """They have also torn them if they cut this many times as much."""
    tight: float = 1.5
    """Limits on the sizes within this factor of n / K ask for even parts."""

    # Effort

    huge: int = 1 << 25
    """A graph with more entries is taken to be read from disk, or shared among workers, so that each round is
    costly."""
    effort: tuple[tuple[int, int, int], ...] = ((1 << 19, 6, 3), (1 << 20, 4, 2), (1 << 25, 2, 1), (1 << 63, 2, 2))
    """Up to each size of graph: the independent runs of the cycle, and how often each goes down and up. The runs of a
    huge graph begin on so coarse a level that a second pass costs next to nothing."""
    runs_size: int = 3 << 18
    """Runs begin on the first level that is in memory or has at most this size."""
    much_cut: float = 0.25
    more_passes: int = 3
    passing_gain: float = 0.002
    """With a resolution, sets that cut the first share of the weight get up to so many more passes from the input,
    while one gains the last share."""
    last_shrink: float = 0.9
    """Grouping within sets ends at a level that would keep this share of its points."""
    serial_size: int = 1 << 17
    """Work on fewer rows and entries stays on one thread. Its time goes to Python, whose threads hinder each other."""

    # Grouping

    seeds: int = 1 << 16
    """A larger graph grows about this many groups from seed points: so few that their table stays in the CPU's
    cache."""
    most_spacing: int = 16
    """The points for each seed, at most, unless there would be more than `most_seeds`. A smaller cluster may be
    missed."""
    most_seeds: int = 1 << 18
    """Beyond this the seeds thin out, up to `widest_spacing`, so that the groups take a few bytes for each point."""
    widest_spacing: int = 128
    growing_sweeps: int = 8
    unreached: float = 0.02
    """Groups spread from their seeds for so many sweeps, or until only this share of the points is left."""
    grouping_sweeps: int = 3
    few_moves: float = 0.15
    """Points then trade groups for so many sweeps, or until only this share moves."""
    few_seeded_moves: float = 0.3
    """That share for groups that grew from seeds, which begin with more points astray."""
    first_growth: int = 8
    growth: int = 6
    """A group weighs at most so many of the input's mean points, or of a coarse level's. Small steps keep more
    choices."""
    surprise: float = 0.7
    """A link's surprise is −ln of the probability that chance makes it so heavy. Among m groups, chance gives each a
    link whose surprise is about ln m. A link counts from this share of ln m."""
    dominant_share: float = 0.1
    """A link counts anyhow if it is this share of all the links of a group, which then has little choice."""
    second_best: float = 0.1
    """A group whose best choice is full takes another only for this share of that gain. Otherwise the last piece of a
    small cluster would settle for a piece of another, and tie the two together."""
    least_shrink: float = 0.25
    """If grouping rids a level of less than this share of its linked points, merging takes over."""
    weak_link: float = 0.1
    """A group that keeps more weight inside than it sends out joins no other over a link below this share of the
    surplus. So a small cluster that is complete survives while the pieces of a large one still gather."""
    relaxation_step: int = 4
    most_relaxation: int = 64
    good_shrink: float = 0.5
    """If a level loses less than `good_shrink` of its points, the next allows links `relaxation_step` times weaker and
    groups as many times heavier. These factors multiply up to `most_relaxation`."""
    free_k: int = 16
    """A free K is taken to be at least this, when grouping asks how many groups are enough."""
    groups_per_set: int = 8
    fewest_groups: int = 32
    """Grouping ends at so many groups for each set, or in all. Merging is slower, but takes the best pairs first."""
    pure: float = 0.3
    """If the first groups keep less than this share of the edges inside, many of their points are in the wrong one."""
    rough_shrink: int = 64
    rough_groups: int = 24
    rough_sweeps: int = 2
    """Those groups then grow until there is one for `rough_shrink` points, but at most `seeds`; or `rough_groups` for
    each set. The points choose among them again, for `rough_sweeps` sweeps."""
    impure_moves: float = 0.15
    mending_link: float = 0.5
    """Seeds far apart make groups so impure that a very large cluster may stay in pieces, while small ones share a set.
    So if the input's own sweeps move this share of its points, the sets are divided wherever a link is below the second
    share of chance's, and the parts are merged again."""
    sampled_entries: int = 1 << 26
    sampled_links: int = 256
    """The first coarse level of a larger graph is made from a sample: about so many entries, or so many for a group."""
    dense_groups: int = 256
    dense_sweeps: int = 3
    """A dense matrix is grouped by so many sweeps with at least this K."""
    partitions_per_batch: int = 16
    batches: tuple[int, int] = (2, 8)
    """Partitions move their points in batches of about so many, and in the fewest and most batches. With a single batch
    neighbours would swap places for ever; with many, workers would wait."""

    # Merging

    round_share: float = 0.4
    """The share of the groups that may merge in one round. Fewer would follow the greedy order more closely, at a
    cost."""
    few_groups: int = 256
    least_merges: float = 0.25
    """Of the groups that may merge in a round, beyond the first so many, this share does, whatever merged before them.
    Otherwise the groups round a hub, whose scores tie, would take a round each."""
    merging_sweeps: int = 3
    """The most sweeps that refine the groups at each halving. The pieces of a group without structure never settle."""
    significance: float = 4.0
    """A group that keeps the share c of its weight inside merges early only over a link whose surprise is this · c² ·
    ln m. No pair among m complete groups reaches that by chance, while the pieces of a cluster need hardly any."""
    incomplete: float = 0.5
    """A group that keeps less than this share of its weight inside is no cluster by itself, and merges first."""
    lenience: float = 0.25
    """A group that has grown in a round takes another if their score is short of that round's worst by only this share.
    That spares many rounds."""
    nearly_best: float = 0.5
    """Under average linkage a group joins its best partner once their score is this share of that partner's best."""
    few_merges: float = 0.01
    """Merging over significant links ends when a round makes less than this share of the merges that are left."""
    gap: float = 3.0
    wide_gap: float = 20.0
    """A cut is clean if the merge after it is so many times weaker than those before; real networks stay below 1.5. The
    second figure is enough even where all those merges are far weaker than chance."""
    gap_fading: float = 0.75
    fading_from: float = 1 / 3
    """Tiny groups with one weak link make gaps too. So where the link before a gap is below `fading_from` of what
    chance gives, the gap counts less, by the power `gap_fading` of that shortfall."""
    fragment_share: float = 0.03
    """A gap also counts less, in proportion, if it cuts off less than this share of the points."""
    usual_background: float = 0.2
    resolution_power: float = 1 / 3
    """With a free K, modularity's resolution is 1 where the sets cut the first share of what chance would, and varies
    as this power of their share. At 1 it cuts too often where cuts are cheap, as among nearest neighbours."""
    deviations: float = 5.0
    """But two usual sets always merge if their link is so many standard deviations above what chance gives."""
    giant: float = 0.5
    """Modularity would draw points out of a set whose share of the weight, times the resolution, is above this."""
    thin_degree: int = 4
    thin_share: float = 0.6
    """Any connected group keeps some edges inside, so each branch of a network could pass for a complete set. A free K
    therefore ignores `thin_degree` inner entries for each point, or `thin_share` of the mean degree if that is less."""
    largest_branch: int = 500
    """A group with no more inside than that joins its neighbour over any link, unless it has more points than this."""
    random_tightness: float = 1.12
    significant_tightness: float = 0.7
    """The best sets of a random graph keep up to this share of their weight inside beyond chance, over the root of the
    degree. The second share of what a set could keep is significant at any degree."""
    negligible: float = 0.01
    tiny: int = 100
    """Insignificant sets are left alone if they are only this share of the sets and of the weight, or in a graph of so
    few points."""
    fair_modularity: float = 0.3
    """From here on, by Newman and Girvan's rule of thumb, a network has communities."""
    same_set: float = 0.9
    recurring: float = 0.04
    """Two runs have found the same set if its F1 score is above `same_set`. In a real network, such sets hold more than
    the share `recurring` of the points."""
    blob_variety: float = 0.66
    """The subsets of a clean cut count as real clusters if they vary more than this, as the pieces of one round cloud
    do not. The measure is the standard deviation of log weight, plus that of the log of the share that leads
    outside."""
    blob_agreement: float = 0.82
    """They also count if their mean F1 score against the sets of other runs is above this."""
    doubted_edges: float = 9.0
    """A few edges may be due to chance. So average linkage counts a link of e edges exp(−√(this / e)) times, a lower
    bound."""
    sealed: float = 0.005
    """A cut is clean without a gap if the sets send out only this share of their weight on average. A giant beside
    fragments does not count, since most networks have a few sealed ones."""
    stray_size: int = 10
    stray_gap: float = 3.0
    """A set in a clean cut has at least so many points, unless most have fewer, and so many times as many as any
    stray."""
    stray_share: float = 0.1
    """A component with less than this share of a mean set's points gives up its set even before significant links are
    merged."""
    weak_silhouette: float = 0.25
    """Kaufman and Rousseeuw's bound for "no substantial structure"."""

    rare_link: float = 0.15
    halves_tie: float = 0.05
    """With K given, a part of a set whose link to the rest is below this share of chance's gets a set of its own, if
    two others can merge. Their link, for their weights, must be the second share of what holds the looser one
    together."""

    # Starting from earlier sets

    splitting_link: float = 0.1
    """A set splits only where its parts' link is below this share of chance's."""
    merging_tie: float = 0.5
    """Two sets merge only if their link, for their weights, is this share of what holds the looser of them together."""

    # Refining

    refining_sweeps: int = 10
    creeping_sweeps: int = 400
    """The most sweeps on a level; in memory only the points near a move are visited again. There the second number
    holds while only the borders creep, as along a path: each finer level would take several times as long for that."""
    settled: float = 0.02
    """Batched sweeps end when less than this share of the points moves."""
    proposable: int = 1 << 23
    """Up to so many entries, a round of proposals has room for all the points that a cycle leaves in the wrong set."""
    settling_rounds: int = 100
    proposal_sweeps: int = 12
    """The most rounds of proposals before the paper's sweeps, and the most sweeps over one round's proposals."""

    # Annealing

    coldness: float = 3.0
    """β, as a multiple of the one at which noise alone would freeze the labels."""
    self_penalty: float = 0.35
    """What holds a point back from its present set, as a share of the noise in g(x,S)."""
    annealing_batches: int = 4
    """With fewer, too many neighbours draw at once, and weak sets fail to condense."""
    annealing_sweeps: int = 60
    regroups: int = 8
    """The most sweeps that sets get to condense, and the most times that they are then halved and merged."""
    frozen: float = 0.1
    """Sets have condensed when a sweep makes less than this share of the moves that random labels would."""
    steady: float = 0.93
    lasting: float = 0.3
    """Weak sets never freeze. They have condensed when older labels agree with today's `steady` times as well as recent
    ones do, and on the share `lasting` of the points, both beyond chance."""
    regrouping_gain: float = 0.01
    """Halving and merging goes on while it gains this share of what a mean set is worth."""
    light_set: float = 0.4
    odd_tie: float = 0.15
    """A set may be spare if it has less than this share of the mean weight, or if its link to another, over what chance
    gives, lies this far above the median."""

    # Even parts

    balancing_work: int = 1 << 26
    balancing_sweeps: tuple[int, int] = (12, 100)
    """The entries that the sweeps of one level may cost, and their fewest and most. Every run pays them again, and
    three times as many cut only about 1% less."""
    balancing_runs: int = 4
    """The runs of the cycle for even parts, of one pass each."""
    full_sweeps: int = 3
    """In memory only so many sweeps of a level visit every point, and the others the borders."""
    warm_temperatures: tuple[float, float] = (0.2, 0.15)
    cool_temperatures: tuple[float, float] = (0.08, 0.05)
    """The first is over the noise in g(x,S), and the last over a typical value. Sweeps over partitions take the cool
    ones, since they are few and visit every point: warmth would scatter points that they could not gather again."""
    warm_degree: int = 6
    """Below this mean degree a point is held less firmly, so the warm ones fall with its root."""
    hot_groups: int = 100
    hot_sweeps: int = 1000
    hot_temperature: float = 0.3
    """A level of up to so many groups a part is annealed for so many sweeps from a higher temperature, if they cost no
    more than one of the input. That gathers the scattered pieces in which the first evening out leaves a part."""
    limit_margin: float = 0.2
    """Coarse levels aim this share of the way from a limit to the mean size."""
    stiffness: float = 2.0
    """A set that is too large by its whole size pays this many times a point's strength for each point."""
    leeway: float = 8.0
    """Where one limit on the sizes is given, the other is taken to lie this many times as far from n / K."""
    groups_per_part: int = 20
    """No group holds more than a part's points over this, so that whole groups can even out the parts."""

    # Fixed points

    spread_scores: int = 1 << 22
    """The most scores of points for sets that spreading holds. A larger graph is contracted first."""
    spread_rounds: int = 20
    spread_kept: float = 0.85
    """In each round a point takes this share of its scores from its neighbours, and the rest from the fixed points."""
    unclaimed: float = 0.25
    """A cluster with less than this share of the usual density of fixed points can become a set that has none."""


_DEFAULT = Settings()


def default_settings() -> Settings:
    return _DEFAULT
