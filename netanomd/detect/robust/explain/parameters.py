"""The tuning values of the prior and the search. Each kind of cause keeps its own in its file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PriorParameters:
    """Rates are probabilities per poll. More of one finds smaller anomalies of its sort, and more false ones."""

    surge_rate: float = 0.03  # that some flow surges
    fan_rate: float = 0.2  # that another flow of the same router rises with a surge, before division by √F
    tail_rate: float = 0.03  # that a flow's own noise has an outlier
    persistence: float = 1.0  # that a cause repeats its anomaly of the last poll
    burst_weight: float = 0.5  # the factor on a cause's own measured rate of surges
    few_surges: float = 8.0  # at the last poll; each beyond them adds 1 to surge_rate. More takes a crowd for fans
    drop_share: float = 0.3  # the rate of drops, as a share of that of rises
    drop_limit: float = 1.5  # what a flow can lose, in its estimated sizes. More blames small flows for large drops
    small: float = 0.1  # typical link loads, below which a move is noise and no surge. More misses small surges


@dataclass(frozen=True)
class SearchParameters:
    """Log odds are Λ, twice the natural logarithm of the posterior odds."""

    lasso_penalty: float = 3.0  # μ_s, in standard deviations. More proposes fewer causes
    lasso_share: float = 0.05  # the least μ_s, as a share of the strongest z-score. More misses small beside large
    lasso_candidates: int = 48  # causes in the lasso's working set. More costs time
    least_overlap: float = 1e-3  # the squared cosine at which causes are added one by one. More leads climbs astray
    most_causes: int = 40  # in one explanation. More costs time
    rows_per_cause: int = 15  # a system with more rows may have more causes than that. More allows fewer
    alike: float = 0.25  # share by which two flows in line may differ to be tried as one. More costs time
    hubs_tried: int = 2  # fans tried as starting points, per poll. More costs time
    moves_tried: int = 3  # moves that may fail before a climb ends, since gains are estimates. More costs time
    path_size: float = 0.8  # least sizes that a cause must reach for other paths to be tried. More misses those
    end_share: float = 0.3  # of the largest cause, that a router must send or take to be tried as an end. More misses
    path_rivals: int = 32  # causes that compete with the other paths. More costs time
    temperature: float = 2.0  # T, which divides Λ since real noise has heavy tails. More lowers all confidences
    least_rival: float = 0.05  # the probability that a rival needs to be named. More hides doubt
    most_events: int = 4  # at one poll. More costs time
    empty_link: float = 14.0  # log odds for an event that explains an empty link. More takes stopped flows for one
    hopeless_event: float = -10.0  # log odds that an event must reach for a second search. More misses faint ones
    settled_spread: float = 0.15  # share of its first spread that a lasting event keeps. More blurs surges beside it
    sparse_share: float = 0.5  # large causes per observed row that count as sparse. More reports chance fits
    sparse_count: int = 8  # large causes that always count as sparse. More reports chance fits on small networks


@dataclass(frozen=True)
class ScreenParameters:
    """For the screen of all pairs, on a network that has more of them than R can hold."""

    least_size: float = 0.5  # least sizes that a pair must seem to have moved. More misses small surges
    least_gain: float = 25.0  # by which a pair must lower the misfit. More misses surges on short or noisy paths
    least_z_score: float = 3.0  # for a row to have moved. More skips the screen at more polls, and misses faint surges
    rounds: int = 5  # products with Rᵀ at one poll. More untangles more surges that overlap, and costs time
    most_flows: int = 60  # in the fit. More finds more flows of a wide fan, and costs time
    most_drops: int = 20  # in the fit, beyond which it is an event. More finds more flows that fall, and costs time
    event_rounds: int = 2  # rounds in search of a surge beside an event. More costs time at polls that are slow anyway
    most_ties: int = 12  # other fits that are as good, for the search to weigh. More costs time
    rivals: int = 12  # pairs that get a slot beside each of those. More reuses slots sooner; fewer overstate confidence
