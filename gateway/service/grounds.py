"""What the estimates rest on, as the clinic is told of it: the patient's baseline and the models' cards."""

from gateway.alerts.resting import resting_estimates
from gateway.estimates import Estimator
from gateway.inference.card import Card
from gateway.inference.wording import limits
from gateway.messages.cards import CardSummary, VariantSummary
from gateway.messages.payloads import BaselineReport
from gateway.methods.method import Context
from gateway.service.baseline import BaselineKeeper
from gateway.service.faults import Faults


class Grounds:
    def __init__(self, estimator: Estimator, keeper: BaselineKeeper, faults: Faults) -> None:
        self._estimator = estimator
        self._keeper = keeper
        self._faults = faults
        self._known: tuple[Context, BaselineReport] | None = None
        context = estimator.context
        cards = context.models.cards if context.models else []
        self.models = tuple(
            _summarise(card) for card in cards if card.evidence != "simulated" or context.allow_simulated
        )

    def baseline(self) -> BaselineReport | None:
        context, stored = self._estimator.context, self._keeper.stored
        if stored is None:
            return None
        # A new baseline or calibration makes a new context.
        if self._known is None or self._known[0] is not context:
            estimates = {}
            with self._faults.contained(self):
                estimates = resting_estimates(stored.baseline, context)
            self._known = context, BaselineReport(time=stored.made, estimates=estimates)
        return self._known[1]


def _summarise(card: Card) -> CardSummary:
    metric = card.main_metric
    variants = tuple(
        VariantSummary(
            name=variant.name,
            beats_baseline=variant.beats_baseline,
            score=variant.metrics[metric],
            baselines={name: scores[metric] for name, scores in variant.baselines.items()},
            interval=variant.interval,
        )
        for variant in card.variants
        # A site's own card may lack the figure, and that must not stop the gateway.
        if all(metric in scores for scores in (variant.metrics, *variant.baselines.values()))
    )
    return CardSummary(
        name=card.name,
        evidence=card.evidence,
        beats_baseline=card.beats_baseline,
        quantity=card.quantity,
        unit=card.unit,
        metric=metric,
        algorithm=card.algorithm,
        cohort=card.cohort,
        patients=card.patients,
        credit=card.credit,
        caveats=(*limits(card), *card.caveats),
        variants=variants,
    )
