from dataclasses import replace

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVR

from tests.support.cohorts import made_table
from training.selector import LinearSelector


@pytest.mark.parametrize("chosen", [(), ("useless_0", "heart_rate_bpm")])
@pytest.mark.parametrize(("c", "epsilon"), [(0.03, 0.1), (1, 5)])
def test_its_errors_are_scikit_learns(chosen, c, epsilon):
    table = made_table(20)
    table = replace(
        table, features={**table.features, "level": np.ones(len(table))}, labels=table.labels - 70
    )
    train, test = (table.take(rows) for rows in table.folds(4, 0)[0])
    candidates = ("signal", "useless_1", "level")

    def error(names):
        svr = LinearSVR(C=c, epsilon=epsilon, loss="squared_epsilon_insensitive", dual=False, tol=1e-10)
        model = make_pipeline(StandardScaler(), svr)
        model.fit(train.matrix(names), train.labels, linearsvr__sample_weight=train.weights)
        return test.weights @ (model.predict(test.matrix(names)) - test.labels) ** 2

    expected = [error((*chosen, name)) for name in candidates]
    assert LinearSelector(c, epsilon).errors(train, test, chosen, candidates) == pytest.approx(
        expected, rel=1e-4
    )
