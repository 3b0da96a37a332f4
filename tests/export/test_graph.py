import numpy as np
import onnxruntime
import pytest
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR

from export.graph import ExportError, check_parity, convert, export_graph
from gateway.inference.features import FeatureOptions
from gateway.inference.runtime import Session
from gateway.methods.comparison.features import PAPER_FEATURES, SIGNED_FEATURES
from gateway.methods.frame_features import FEATURES as FRAME_FEATURES
from gateway.methods.morphology import SHAPE_FEATURES
from gateway.pipeline import Pipeline
from gateway.sources.files import open_recording
from tests.support.needs import dataset
from training.cohorts.cohort import Cohort, Visit
from training.cohorts.stretch import Excerpt, FileStretch
from training.extraction import extract


def scaled(estimator):
    return make_pipeline(StandardScaler(), estimator)


ESTIMATORS = {
    "ridge": scaled(Ridge()),
    "linear SVR": scaled(SVR(kernel="linear", C=3)),
    "sigmoid SVR": scaled(SVR(kernel="sigmoid", C=3, coef0=0.5)),
    "forest regressor": RandomForestRegressor(20, random_state=0),
    "forest classifier": RandomForestClassifier(20, random_state=0),
    "SVM": scaled(CalibratedClassifierCV(SVC(), ensemble=False)),
}


def fitted(estimator, rows):
    values = rows[:, 0] + 0.3 * rows[:, 1] + np.random.default_rng(0).normal(0, 3, len(rows))
    labels = np.where(values > np.median(values), "D", "C") if is_classifier(estimator) else values
    return clone(estimator).fit(rows.astype(float), labels)


@pytest.fixture(scope="module")
def whole_numbers():
    return np.random.default_rng(0).integers(40, 120, (300, 4)).astype("f4")


@pytest.fixture(scope="module")
def real_features():
    recordings = map(open_recording, sorted(dataset("valve-patients").glob("*.hea"))[::2])
    windows = [w for one in recordings for w in Pipeline(one.info).run(one.blocks(end_s=120))]
    return np.array(
        [list(w.features["systolic"].values()) for w in windows if "systolic" in w.features], "f4"
    )


@pytest.mark.parametrize("source", ["whole_numbers", "real_features"])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_onnx_matches_scikit_learn_on_rows_that_neither_saw(name, source, request):
    rows = request.getfixturevalue(source)
    train, unseen = rows[::2], rows[1::2]
    estimator = fitted(ESTIMATORS[name], train)
    output = Session(export_graph(estimator, train)).run(unseen)
    assert np.ptp(output) > 0.1
    if is_classifier(estimator):
        np.testing.assert_allclose(output, estimator.predict_proba(unseen.astype(float)), atol=1e-4)
    else:
        np.testing.assert_allclose(output[:, 0], estimator.predict(unseen.astype(float)), rtol=1e-4)


@pytest.fixture(scope="module")
def real_windows():
    """Each patient's second minute, against their first as the baseline."""
    stretches = (
        FileStretch(path, end_s=120) for path in sorted(dataset("valve-patients").glob("*.hea"))[::2]
    )
    visits = tuple(
        Visit(str(number), "", Excerpt(whole, 60, 120), {"y": 0.0}, baseline=Excerpt(whole, 0, 60))
        for number, whole in enumerate(stretches)
    )
    return extract(Cohort(visits, ""), FeatureOptions(), None)


@pytest.mark.parametrize(
    ("name", "method", "features"),
    [
        ("forest regressor", "morphology", SHAPE_FEATURES),
        ("linear SVR", "pressure", SIGNED_FEATURES),
        ("sigmoid SVR", "pressure", PAPER_FEATURES),
        ("forest regressor", "exercise", FRAME_FEATURES),
        ("forest classifier", "exercise", FRAME_FEATURES),
        ("SVM", "exercise", FRAME_FEATURES),
    ],
)
def test_onnx_matches_scikit_learn_on_each_methods_real_features(name, method, features, real_windows):
    # In the patients' order, the SVM's calibrator would learn nothing and give one answer to all.
    rows = np.random.default_rng(0).permutation(real_windows.table(method, "y").matrix(features))
    assert len(rows) >= 20
    estimator = fitted(ESTIMATORS[name], rows[::2])
    output = Session(export_graph(estimator, rows[::2])).run(rows[1::2])
    answer = estimator.predict_proba if is_classifier(estimator) else estimator.predict
    assert np.ptp(output) > 0.1
    np.testing.assert_allclose(output.squeeze(), answer(rows[1::2].astype(float)), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_same_fit_gives_the_same_bytes(name, whole_numbers):
    first, second = (export_graph(fitted(ESTIMATORS[name], whole_numbers), whole_numbers) for _ in range(2))
    assert first == second


def test_a_model_that_float32_cannot_follow_is_refused(whole_numbers):
    rows = whole_numbers % 8 + np.float32(2**23)
    with pytest.raises(ExportError, match="differ by up to"):
        export_graph(scaled(Ridge()).fit(rows.astype(float), rows[:, 0] - 2**23), rows)


def test_a_scaler_before_a_forest_is_refused(whole_numbers):
    estimator = fitted(scaled(ESTIMATORS["forest regressor"]), whole_numbers[:100])
    with pytest.raises(ExportError, match="differ"):
        check_parity(estimator, convert(estimator, 4), whole_numbers)
    with pytest.raises(ExportError, match="trees need no scaling"):
        export_graph(estimator, whole_numbers)


def test_a_bare_svc_is_refused_and_a_calibrated_one_has_the_right_largest_score(whole_numbers):
    with pytest.raises(ExportError, match="CalibratedClassifierCV"):
        export_graph(fitted(scaled(SVC()), whole_numbers), whole_numbers)
    svm = fitted(ESTIMATORS["SVM"], whole_numbers)
    largest = Session(export_graph(svm, whole_numbers)).run(whole_numbers).argmax(axis=1)
    assert (svm.classes_[largest] == svm.predict(whole_numbers)).all()


@pytest.mark.parametrize("name", ESTIMATORS)
def test_graphs_take_float32_and_give_plain_tensors(name, whole_numbers):
    graph = export_graph(fitted(ESTIMATORS[name], whole_numbers), whole_numbers)
    session = onnxruntime.InferenceSession(graph)
    assert [one.type for one in session.get_inputs()] == ["tensor(float)"]
    assert session.get_outputs()[-1].type == "tensor(float)"
