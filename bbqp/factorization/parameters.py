"""The tuned numbers of the searches for Boolean products. No value can make a proof false."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CoverParameters:
    """For the Boolean rank. Tuned on benchmarks/test_factorization.py and RMPlib."""

    # Work is in words read, about 10^9 a second.
    # Work without a reduction before giving up: more gives a smaller kernel, later.
    reduce_patience: int = 2 * 10**9
    proof_work: int = 3 * 10**7  # of one round
    greedy_ones: int = 2**20  # the most for which a greedy cover is built before the reduction
    regrouped: int = 50_000  # ones processed in one round of iterated greedy,
    steps: int = 20  # in at most this many steps
    moves: int = 10  # for each block, in one round of annealing
    temperatures: tuple[float, float] = 0.1, 0.4  # colder keeps the cover, and hotter leaves it
    # On a covered zero: a low one explores more, and a high one finds exact covers.
    penalties: tuple[int, int] = 2, 1000
    restarts: float = 0.1  # the share of those rounds that first throw some of the blocks away
    batch: int = 6  # rounds that run side by side
    patience: tuple[int, int] = 12, 90  # the least and most rounds without progress on a part;
    patient_ones: int = 400_000  # between those, this many ones × rounds


@dataclass(frozen=True)
class FactorParameters:
    """For a given rank. Tuned on benchmarks/test_factorization.py."""

    # The range of an epoch's first temperature, in typical cell weights,.
    temperatures: tuple[float, float] = 0.15, 1.2
    tolerance: float = 0.06  # whose top is at least this share of the error per factor
    moves: int = 6  # in a round, for each factor: more amortise a round's set-up,
    small_moves: int = 200  # so a small matrix gets up to this many,
    small_work: int = 10**7  # as long as moves × cells stays within this
    penalty: int = 3  # on zeros, in half of the chains,
    strict_below: float = 0.1  # once less than this share of the ones is wrong
    # A low rank converges at once, and gains from many restarts. For every `rank_step` factors, an
    rank_step: int = 12  # epoch may be a round longer, and a rival chain may idle an epoch longer,
    rival_patience: int = 4  # up to this many
    refit_epochs: int = 6  # between calls of the rank-one solver
    surplus: int = 3  # times the rank: the most blocks that a start is thinned out from
    refits: int = 8  # the most factors that a start takes from the rank-one solver
    cover_rounds: int = 8  # spent on an exact cover,
    cover_patience: int = 10**8  # with this `reduce_patience`
    patience: float = 1.5e9  # cells × moves without progress before a search may stall,
    small_patience: int = 5  # or this many rounds × rank² (a rank of 4 at least, with weights)
    weight_cost: int = 16  # the work of a weighted cell, relative to an unweighted one
    # A large sparse matrix is searched in submatrices. Larger ones reach further, and take longer.
    side: int = 700  # of one, unless a single factor needs more
    freed: int = 24  # factors in it
    seeds: int = 8  # rows or columns whose neighbours it takes in


@dataclass(frozen=True)
class RankParameters:
    """Tuned on the planted products of benchmarks/test_roles.py."""

    first_rank: int = 4
    rounds: int = 6  # of the search at each rank that is tried
    steps: tuple[int, ...] = 2, -1, 0, 1, 4, 0  # from the best rank, tried in turn until none gains


@dataclass(frozen=True)
class RoleParameters:
    """Tuned on the HP Labs data, as in benchmarks/test_roles.py."""

    cover_share: float = 0.3  # of the time, and
    cover_rounds: int = 30  # the most rounds, for the cover with the fewest roles
    moves: int = 500  # in a round, or one for each role
    temperature: float = 0.5  # in assignments; each round cools from this to 0
    patience: int = 16  # rounds without a gain, before a search with no limit may stall
