"""The tuning values for following anomalies over time. "The least size" is `least_size` over the sensitivity."""

from dataclasses import dataclass

from netanomd.detect.robust.model.parameters import VarianceParameters


@dataclass(frozen=True)
class StandingParameters:
    """For reroutes whose jump was not seen. They are set by reasoning, since no recorded traffic has such cases."""

    polls: int = 4  # for which a link must belie R. With fewer, a reroute that is seen has no time to be confirmed
    idle: float = 1e-3  # typical link loads; hellos and keepalives are less. More takes quiet links for drained
    busy: float = 0.1  # typical link loads on some link, for a router to have traffic. More misses drains
    least_flows: int = 6  # that an idle link should carry, in both directions together. More misses drains
    confidence: float = 0.8  # in such a drain; a link that has always dropped everything looks the same
    back_share: float = 0.25  # of what a reroute moved, that must be back for it to be over. More misses its end
    rise: float = 0.2  # share of its doubt that a new reroute can lose at one poll. More makes a wrong link seem sure
    drain_rise: float = 0.6  # the same once its link is empty, which few other changes would explain
    least_likeness: float = 0.7  # the cosine between a jump and the way back. More misses the end of a reroute


@dataclass(frozen=True)
class CautionParameters:
    """A surge must reach the least size over its confidence to the power k, which grows with the usual doubt."""

    power: float = 12.0  # k, over the shortfall of the mean confidence. More hides unsure surges
    wanted: float = 0.8  # the mean confidence that has no shortfall. More hides unsure surges on calm networks too
    least_power: float = 0.5  # the floor of k. More hides small, unsure surges everywhere
    most_power: float = 2.0  # the ceiling of k. More hides large surges on a network where all are unsure
    memory: int = 300  # surges over which the mean is taken. More is slower to follow a change of the network
    first_confidence: float = 0.8  # the mean at first. More raises doubtful alerts in the first days
    first_weight: float = 20.0  # the weight of that guess, in surges. More is slower to learn the true mean
    rise: float = 0.6  # share of its doubt that an anomaly can lose at one poll. More makes a wrong flow seem sure


@dataclass(frozen=True)
class FollowParameters:
    # When the detector speaks at all.
    least_size: float = 0.15  # in typical link loads; real flows move by less all day. More misses small surges
    learning_share: float = 0.75  # of a window, before the first alert. More leaves less room for lost polls
    lost_polls: int = 3  # running polls without a sparse account before the level starts again. More is blind longer
    another_network: float = 30.0  # typical link loads at which all is learned anew. More keeps a useless model
    dead_share: float = 0.01  # typical link loads below which all rows count as empty. More mistakes a lull for that

    # Episodes.
    least_log_odds: float = 10.0  # Λ for an anomaly to begin. More misses surges on noisy flows
    fan_share: float = 0.8  # share of that Λ for a flow that rises with another. More misses flows of a fan
    hold_share: float = 0.6  # share of the least size at which an anomaly ends. More makes alerts flap
    fade_share: float = 0.25  # share of its own running size at which it ends too. More ends a fading one early
    smoothing: float = 0.2  # the gain of the running size, per poll. More follows a fading anomaly further down
    absorb_after: int = 2  # polls before a small cause joins the level. More keeps finding it again
    burst_memory: float = 0.002  # the gain of a cause's rate of surges, per poll. More forgets bursty flows sooner
    blind_decay: float = 0.7  # of an anomaly's probability, per poll that cannot show it. More holds on for longer
    undo_range: float = 2.0  # factor within which a move ends an accepted one. More hides new anomalies
    most_rivals: int = 5  # named beside a flow. More makes longer alerts
    caution: CautionParameters = CautionParameters()

    # An upheaval is an event with many lasting anomalies beside it. It is accepted early, since it hides new ones.
    upheaval_share: float = 0.2  # anomalies for each row. More stays half blind after smaller upheavals
    upheaval_count: int = 6  # the fewest anomalies that make one. More has the same cost on small networks
    upheaval_polls: int = 12  # after which it is accepted. More keeps its alerts open, and is half blind, for longer

    confirm_polls: int = 3  # for which a reroute must hold before R follows it. More names surges on old routes
    standing: StandingParameters = StandingParameters()

    # Creep.
    creep_every: int = 900  # seconds between looks. More finds it later
    creep_looks: int = 48  # looks from which to learn how flows differ between days. More delays the first alert
    creep_noise: VarianceParameters = VarianceParameters(rate=0.01, head_start=2.0, start=0.2, least=0.03)
    creep_common: float = 0.2  # share by which all loads may differ together, as on a holiday. More hides wide creep
    creep_own: float = 0.01  # share by which each load may differ by itself. More hides creep on busy links
    creep_z_score: float = 4.0  # for the search to be worth running. More misses creep
    creep_size: float = 2.0  # in least sizes, since days differ more than polls do. More finds it later
    creep_log_odds: float = 20.0  # Λ for creep to be reported. More finds it later
    return_share: float = 0.5  # of a drop, by which the flow stood too high if it is a return. More reports returns

    # What is reported.
    drop_factor: float = 2.0  # least sizes for a drop, since most follow a burst. More misses true drops
    event_factor: float = 2.5  # least sizes while an event is new, whose errors look like surges. More misses surges
    event_polls: int = 12  # for which an event counts as new. More misses surges for longer
    fan_polls: int = 3  # in which a flow may join a reported fan whatever its size. More merges unrelated flows
    same_hour: int = 1800  # seconds by which a scheduled job may be early or late. More hides chance repeats
    same_size: float = 1.5  # factor by which a job may exceed its earlier runs. More hides attacks at its hour
    days_in_a_week: int = 4  # on which a burst must have come to be a job. More reports weekday jobs
