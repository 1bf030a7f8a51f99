"""The model's tuning values. docs/method.md says how they were chosen, under "Parameters"."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VarianceParameters:
    rate: float  # η, per poll. More tracks a change of variance sooner, and knows a steady one less exactly
    head_start: float  # the n-th step is at least head_start / (n + 4 head_start). More settles later
    start: float  # the first standard deviation, as a share of the flow's size. More hides surges for longer
    least: float  # the least standard deviation, as a share of the flow's size. More hides surges on steady flows
    idle: float = 1e-4  # the least standard deviation, in typical link loads. More hides surges on idle flows
    most: float = 3.0  # typical link loads beyond the flow's size. More lets a wild spell deafen it for longer
    largest_square: float = 9.0  # the cap on a squared z-score. More lets one burst make a flow look noisy


@dataclass(frozen=True)
class ModelParameters:
    # The forecast.
    tensor_memory: float = 0.35  # 1 / (1 − λ), in windows. More is slower to follow change; less follows noise
    tensor_steps: int = 48  # how often a window the tensor is fitted, at most. More costs time
    leeway: float = 2.0  # the factor by which the tensor may differ from the level. More lets the two run away
    smallest_scale: float = 0.01  # in typical link loads. More makes the tensor neglect small links
    days_needed: int = 3  # for the daily profile. More delays it; with fewer, a median cannot outvote one odd day

    # The weights of the forecasts.
    least_pull: float = 0.005  # per poll, towards the tensor and towards earlier days. More overrules the samples
    most_pull: float = 0.4  # the ceiling of each pull. More lets the level and the tensor feed on each other
    pull_spread: float = 0.03  # the prior standard deviation of a pull. More learns it sooner and less exactly
    rhythm_spread: float = 0.5  # the same for the weight of the daily rhythm, which starts at 1
    blend_memory: float = 0.998  # per poll, of the evidence for the weights. More is slower to change them
    blend_peers: float = 10.0  # the weight of the average row's evidence, beside a row's own. More makes rows alike
    trust_fading: float = 8.0  # per window, of the pulls during an event or a reroute. More wastes what was learned
    steepest: float = 10.0  # standard deviations at which a move is capped as evidence. More lets one poll decide

    # The covariance.
    noise: VarianceParameters = VarianceParameters(rate=0.02, head_start=4.0, start=0.1, least=0.01)  # σ²
    counter_noise: float = 0.005  # ε, as a share of the row's load. More hides small surges on busy links
    common_drift: float = 0.004  # γ, as a share of all loads, per poll. More hides changes that reach many links
    drift_start: float = 0.1  # ρ at first, as a share of σ². More lets the level absorb an anomaly sooner
    drift_least: float = 0.005  # the floor of ρ. More makes the level of a steady flow noisier
    drift_most: float = 1.0  # the ceiling of ρ. More lets a wandering flow absorb its surges
    drift_rate: float = 0.02  # the step of log ρ, per poll. More adapts sooner and less exactly
    unknown_spread: float = 3.0  # of a row that starts again, in its own loads. More trusts its first sample more
    absorbed_spread: float = 0.3  # as a share of a change that joins the level. More hides what follows that change
    busiest_share: float = 0.1  # of the rows, whose measured spread is a ceiling on ε. More counts flows' noise in
    floor_rate: float = 0.15  # the gain of that spread, per poll. More adapts sooner and less exactly
    least_spread: float = 2e-4  # its floor, as a share of the load. More hides surges on the steadiest loads

    # Counters that lag.
    lag_start: float = 0.005  # τ at first, as a share of the interval. More hides surges until it is learned
    lag_least: float = 0.0005  # the floor of τ. More blurs routers whose counters are fresh
    lag_most: float = 0.15  # the ceiling of τ. More lets a faulty router hide all that reaches it
    lag_rate: float = 0.01  # the step of log τ², per poll. More adapts sooner and less exactly
    lag_bar: float = 1.0  # the mean z² above which τ grows. More takes real lag for anomalies

    # Flow sizes and paths.
    size_spread: float = 0.6  # of a flow's estimated size, as a share. More lets events explain anything
    size_floor: float = 0.3  # the weight of the mean flow in that spread. More trusts small estimates less
    detours: int = 4  # other paths tried for each flow. More costs time, and blurs which it is
    off_path_rate: float = 0.02  # ω at first: the share of flows off the IGP's path. More blurs all flows
    off_path_flows: float = 10.0  # the weight of that guess, in flows seen. More is slower to learn the true share
    shunned_flows: float = 1.5  # the weight of the guess that a link is not shunned, in flows. More is slower to see it
    unseen_path: float = 0.1  # the weight of paths not yet seen, in sightings. More is slower to trust one
    path_memory: float = 0.6  # the share of its sightings that a flow keeps at the next. More is slower to unlearn
    path_sightings: float = 1.3  # at which a path goes into R; two clear ones give 1.6. More is slower to learn

    # Starting, and starting again.
    settling_share: float = 0.25  # of a window, in which every poll counts as normal. More learns early anomalies
    wildest_sample: float = 5.0  # in levels, while settling. More lets a corrupt sample spoil the start
    load_memory: float = 7.0  # windows over which the typical link load is averaged. More lags behind growth
    rerouted_share: float = 0.1  # of a row's load. More keeps histories that a change of routing has outdated
    moved_share: float = 0.3  # of a row's load, when the level starts again. More keeps outdated histories too

    # Large networks.
    exact_cells: float = 4e6  # L × N up to which all of Σ is used, about 100 routers. More costs seconds a poll
    pattern_limit: float = 3.0  # standard deviations that the tensor's patterns may explain. More hides small surges
    screening_penalty: float = 4.5  # μ_s in standard deviations; 1 in 100,000 quiet flows passes. More misses surges
    faint_penalty: float = 3.5  # the same at a poll that has no strong cause, and time to spare. More misses faint ones
    faint_below: float = 40.0  # the z-score of a strong cause. More costs time
    penalty_share: float = 0.02  # the least μ_s, as a share of the strongest z-score. More misses small beside large
    most_proposed: int = 150  # causes that the lasso may put on the shortlist. More costs time
    lookalikes: int = 12  # similar causes listed beside each of those. More costs time
    most_twins: int = 50  # those that cross the very same observed rows, listed besides. More costs time
    most_rows: int = 2000  # rows that the shortlist may cross. More costs time, by the cube
