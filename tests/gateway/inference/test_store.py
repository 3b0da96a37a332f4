from dataclasses import replace

import msgspec
import pytest

from gateway.errors import InputError
from gateway.inference import load_models, store
from gateway.inference.bundle import BundleError, write_bundle
from tests.support.bundles import line_bundle

REAL, SIMULATED = 1000, 2000


@pytest.fixture
def state(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "SHIPPED", tmp_path / "shipped")
    write_bundle(line_bundle(REAL), store.SHIPPED / "real-data" / "sv_ridge")
    write_bundle(line_bundle(SIMULATED, evidence="simulated"), store.SHIPPED / "simulated" / "sv_ridge")
    return tmp_path / "state"


def offset_in_use(state, **options):
    model = load_models(state, **options).get("sv_ridge")
    return round(model.predict({"heart_rate_bpm": 70.0, "pep_ms": 80.0}).values[0] - 150)


def written(bundle, state):
    write_bundle(bundle, state.parent / "new")
    return state.parent / "new"


def test_the_sites_own_comes_before_real_data_and_that_before_simulated(state):
    write_bundle(
        line_bundle(name="sv_forest", evidence="simulated"), store.SHIPPED / "simulated" / "sv_forest"
    )
    cards = load_models(None).cards
    assert [(card.name, card.evidence) for card in cards] == [
        ("sv_forest", "simulated"),
        ("sv_ridge", "real-data"),
    ]
    assert load_models(state).get("pam_svr") is None
    assert not state.exists()

    store.install(written(line_bundle(1), state), state)
    assert offset_in_use(state) == 1
    assert offset_in_use(state, prefer_simulated=True) == SIMULATED


def test_rolling_back_undoes_installs_in_order_and_loses_nothing(state):
    for offset in range(1, 12):
        store.install(written(line_bundle(offset), state), state)
    kept = []
    for offset in range(11, 0, -1):
        assert offset_in_use(state) == offset
        kept.append(store.roll_back("sv_ridge", state))
    assert offset_in_use(state) == REAL
    with pytest.raises(InputError, match="nothing to roll back"):
        store.roll_back("sv_ridge", state)

    store.install(kept[0], state)
    assert offset_in_use(state) == 11
    assert store.roll_back("sv_ridge", state) not in kept


def edit(name, old, new):
    def damage(folder):
        content = (folder / name).read_bytes()
        assert old in content
        (folder / name).write_bytes(content.replace(old, new))

    return damage


def rewrite(**fields):
    return lambda folder: write_bundle(line_bundle(2, **fields), folder)


def newer_feature(folder):
    bundle = line_bundle(2)
    card = msgspec.json.encode(bundle.card).replace(b'"pep_ms"', b'"pep_of_tomorrow_ms"')
    write_bundle(replace(bundle, card=msgspec.json.decode(card, type=type(bundle.card))), folder)


def other_graphs(folder):
    write_bundle(replace(line_bundle(2), graphs=line_bundle(50).graphs), folder)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (edit("signals_only.onnx", b"model", b"mode!"), "signals_only.onnx does not match its checksum"),
        (
            edit("card.json", b'"beats_baseline": false', b'"beats_baseline": true'),
            "card.json does not match",
        ),
        (edit("manifest.json", b"}", b""), "not valid"),
        (edit("manifest.json", b"card", b"\xff"), "not valid"),
        (edit("manifest.json", b'"format": 1', b'"format": 2'), "format 2.*Upgrade"),
        (lambda folder: (folder / "signals_only.onnx").unlink(), "signals_only.onnx cannot be read"),
        (lambda folder: (folder / "manifest.json").unlink(), "not a model bundle"),
        (newer_feature, "the feature 'pep_of_tomorrow_ms', which this gateway cannot make"),
        (rewrite(feature_options={"ao_rule": "guess"}), "cannot make"),
        (rewrite(feature_options={"band": "wide"}), "cannot make"),
        (rewrite(name="../elsewhere"), "not valid"),
        (other_graphs, "does not give the answer"),
    ],
)
def test_a_damaged_or_mismatched_bundle_is_refused_and_the_one_in_use_kept(state, damage, message):
    store.install(written(line_bundle(1), state), state)
    before = sorted(state.rglob("*"))
    folder = written(line_bundle(2), state)
    damage(folder)
    with pytest.raises(BundleError, match=message):
        store.install(folder, state)
    assert sorted(state.rglob("*")) == before
    assert offset_in_use(state) == 1


def test_damage_after_installing_falls_back_to_the_one_before_and_says_so(state, caplog):
    for offset in (1, 2):
        store.install(written(line_bundle(offset), state), state)
    (state / "models/sv_ridge/2/signals_only.onnx").write_bytes(b"")
    assert offset_in_use(state) == 1
    (refusal,) = load_models(state).refused
    assert "damaged" in refusal
    assert refusal in caplog.text


def test_a_state_folder_that_cannot_be_written_is_named(state):
    state.write_text("a file")
    with pytest.raises(InputError, match=r"Cannot write to .*--state"):
        store.install(written(line_bundle(), state), state)
