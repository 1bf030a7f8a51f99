"""The best account of one poll: first the events, and then the single causes of what they leave."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from netanomd.arrays import Floats, Indices
from netanomd.detect.robust.explain.fit import Explanation
from netanomd.detect.robust.explain.kind import Event, Kind, Situation, Subject
from netanomd.detect.robust.explain.other_paths import on_other_paths
from netanomd.detect.robust.explain.parameters import SearchParameters
from netanomd.detect.robust.explain.prior import Prior
from netanomd.detect.robust.explain.search import climb_from, search
from netanomd.detect.robust.model.normal import Normal
from netanomd.detect.robust.model.residual import Residual

HINT = 1e-6  # the score for each standard deviation beyond the first


@dataclass(frozen=True)
class Account:
    """One event, and the single causes of what it leaves."""

    kind: Kind
    event: Event
    remainder: Residual
    log_odds: float  # Λ against "nothing happened"
    rest: Explanation | None = None  # None if it was not worth a search


@dataclass(frozen=True)
class FoundEvent:
    event: Event
    confidence: float  # that it is this event, and no other cause
    rivals: list[Event]  # other events of its kind that could be it, likeliest first
    seen: Floats  # what it did to the rows, given this poll


@dataclass
class Diagnosis:
    residual: Residual  # what the events leave
    explanation: Explanation  # the single causes of that residual
    event_scores: Floats  # for each flow, the probability that an event changed its volume
    events: list[FoundEvent] = field(default_factory=list)
    event_chances: dict[Subject, float] = field(default_factory=dict)  # also of those that lost
    weight: float = 1.0  # the probability of the explanation, against one more event
    tempered_weight: float = 1.0  # the same at the temperature at which confidence is stated

    @property
    def chances(self) -> Floats:
        """For each single cause, the probability that it is anomalous."""
        return self.explanation.posterior[0] * self.weight

    @property
    def hints(self) -> Floats:
        """Next to no probability for causes that a shortlist may have left out, in the order of their z-scores."""
        residual = self.residual
        if residual.causes.exact:
            return np.zeros(residual.causes.count)
        hints: Floats = HINT * np.clip(residual.correlation / np.sqrt(residual.precision + 1e-300) - 1, 0, 10)
        return hints

    def is_sparse(self, least: float, parameters: SearchParameters) -> bool:
        """Whether few causes reach the size `least`. Many can explain anything, and then their names mean little."""
        large, rows = np.count_nonzero(np.abs(self.explanation.sizes) >= least), self.residual.observed.sum()
        return bool(large <= max(parameters.sparse_count, parameters.sparse_share * rows))


def explain(
    residual: Residual,
    normal: Normal,
    prior: Prior,
    least: float,
    parameters: SearchParameters,
    proposals: Sequence[Indices] = (),
) -> Explanation:
    """The best account of the residual by single causes. `least` is the size of the smallest anomaly."""
    return on_other_paths(search(residual, prior, parameters, proposals), residual, normal, prior, least, parameters)


def diagnose(situation: Situation, kinds: Sequence[Kind], prior: Prior, parameters: SearchParameters) -> Diagnosis:
    """Adds the likeliest event for as long as the poll is likelier with one more than without."""
    found = Diagnosis(situation.residual, situation.explanation, np.zeros(situation.normal.causes.flows))
    while len(found.events) < parameters.most_events:
        has_news = prior.has_news(found.explanation.chosen, found.explanation.sizes, situation.least / 2)
        situation = replace(situation, residual=found.residual, explanation=found.explanation, has_news=has_news)
        taken = {known.event.subject for known in found.events}
        accounts = [a for kind in kinds for a in _accounts(situation, kind, taken, prior, parameters)]
        if not accounts:
            break
        log_odds = np.array([*(account.log_odds for account in accounts), found.explanation.log_odds])
        (chances, no_event), (tempered, tempered_no_event) = (
            _by_subject(accounts, log_odds / temperature) for temperature in (1, parameters.temperature)
        )
        best = {a.event.subject: a for a in sorted(accounts, key=lambda account: account.log_odds)}
        for subject, chance in chances.items():
            found.event_chances[subject] = max(found.event_chances.get(subject, 0), chance)
            found.event_scores[best[subject].event.flows] += chance
        winner, *others = (best[subject] for subject in sorted(chances, key=chances.__getitem__, reverse=True))
        if no_event > 0.5 or winner.log_odds < parameters.hopeless_event:
            found.weight, found.tempered_weight = no_event, tempered_no_event
            break
        rivals = [a.event for a in others if tempered[a.event.subject] > parameters.least_rival]
        rivals = [rival for rival in rivals if rival.subject.kind == winner.event.subject.kind]
        found.residual = winner.remainder
        found.explanation = winner.rest or explain(found.residual, situation.normal, prior, situation.least, parameters)
        seen = winner.event.effect + found.residual.without(found.explanation.moves).part(winner.event.covariance)
        found.events.append(FoundEvent(winner.event, tempered[winner.event.subject], rivals, seen))
        if winner.kind.once_a_poll:
            kinds = [kind for kind in kinds if kind is not winner.kind]
        if not winner.event.effect.any():
            break  # it predicts nothing, so what it leaves is too blurred to show another event
    return found


def _accounts(
    situation: Situation, kind: Kind, taken: set[Subject], prior: Prior, parameters: SearchParameters
) -> Iterator[Account]:
    """Only the kind's best event gets a search, and the others are taken to leave the same single causes.

    Events that are under way are a group of their own, since the best new one may merely soak up a surge.
    """
    residual, groups = situation.residual, defaultdict[bool, list[Account]](list)
    for event in _with_settled(kind.events(situation), situation, parameters.settled_spread):
        if event.subject not in taken:
            remainder, last = residual.given(event.effect, event.covariance), situation.recent.get(event.subject, 0)
            rate = event.rate + event.persistence * last
            log_odds = residual.deviance - remainder.deviance + 2 * np.log(rate / (1 - rate) + 1e-300)
            # To Σ, zero is a load like any other. But flows that merely fall hardly ever leave a link with nothing.
            log_odds += parameters.empty_link * situation.empties_a_link(event.effect)
            groups[last > 0.5].append(Account(kind, event, remainder, float(log_odds)))
    for accounts in groups.values():
        best = max(accounts, key=lambda account: account.log_odds)
        rest, rest_log_odds = _search_rest(situation, best, prior, parameters)
        for account in accounts:
            yield replace(account, log_odds=account.log_odds + rest_log_odds, rest=rest if account is best else None)


def _with_settled(events: Iterator[Event], situation: Situation, spread: float) -> Iterator[Event]:
    """Adds, for each event that is under way, that it does just what it was seen to do at the last poll.

    That is known far better than the sizes of its flows are, so surges beside a lasting event stay sharp.
    """
    seen = dict(situation.effects)
    for event in events:
        yield event
        if (effect := seen.pop(event.subject, None)) is not None:
            yield replace(event, effect=effect, covariance=event.covariance * spread**2)


def _search_rest(
    situation: Situation, account: Account, prior: Prior, parameters: SearchParameters
) -> tuple[Explanation | None, float]:
    """The single causes of what an event leaves, and their log odds. An event that cannot win gets only a bound."""
    needed = situation.explanation.log_odds + parameters.hopeless_event - account.log_odds
    # No search can gain more than the misfit that is left beyond what noise gives.
    most_gained = max(account.remainder.misfit - situation.residual.observed.sum() / 2, 0)
    if account.log_odds <= parameters.hopeless_event or most_gained <= needed:
        return None, 0.0
    if (reached := climb_from(situation.explanation.chosen, account.remainder, prior, parameters)) <= needed:
        return None, reached
    rest = explain(account.remainder, situation.normal, prior, situation.least, parameters)
    return rest, rest.log_odds


def _by_subject(accounts: list[Account], log_odds: Floats) -> tuple[dict[Subject, float], float]:
    """The probability of each subject, and that of the last of `log_odds`, which is for no event."""
    odds = np.exp((log_odds - log_odds.max()) / 2)
    *each, no_event = (odds / odds.sum()).tolist()
    chances: dict[Subject, float] = {}
    for account, chance in zip(accounts, each, strict=True):
        chances[account.event.subject] = chances.get(account.event.subject, 0) + chance
    return chances, no_event
