"""The simple guesses that a model has to beat."""

from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from gateway.inference.model import DEMOGRAPHICS
from training.learner import Learner
from training.table import Table

HEART_RATE = "heart_rate_bpm"


def no_change(feature: str) -> dict[str, Learner]:
    """For labels that are changes. It ignores `feature`, but an estimator must be given one."""
    return {"no change": Learner(DummyRegressor(strategy="constant", constant=0.0), (feature,))}


def standard_baselines(table: Table, heart_rate: str = HEART_RATE) -> dict[str, Learner]:
    """The mean, a line on heart rate, and one on heart rate and body size where the cohort has that.

    Age counts as body size here. Otherwise a model that is given the age could win without its signals.
    """
    if table.classes:
        # Named outright, because the weights make every class equally frequent.
        commonest = max(table.classes, key=lambda label: len(set(table.patients[table.labels == label])))
        guess = DummyClassifier(strategy="constant", constant=commonest)
        baselines = {"the commonest class": Learner(guess, (heart_rate,))}
    else:
        baselines = {"the mean": Learner(DummyRegressor(), (heart_rate,))}
    line = make_pipeline(
        SimpleImputer(keep_empty_features=True),
        StandardScaler(),
        LogisticRegression() if table.classes else Ridge(),
    )
    baselines["heart rate"] = Learner(line, (heart_rate,))
    if known := tuple(name for name in DEMOGRAPHICS if table.knows(name)):
        baselines["heart rate and body size"] = Learner(line, (heart_rate, *known))
    return baselines
