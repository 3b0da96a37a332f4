from gateway.config import AlertSettings
from tests.gateway.service.test_days import home  # noqa: F401 (a fixture)


def test_a_spell_outlives_a_restart_and_takes_the_clinics_limit(home):  # noqa: F811
    home.wear(5, rhythm="regular")
    home.wear(3, rhythm="irregular")
    home.start()
    home.keeper.adjust(AlertSettings(change_minutes=5))
    home.wear(1.5, rhythm="irregular")
    assert home.alerts() == []
    home.wear(0.5, rhythm="irregular")
    home.start()
    home.wear(20, rhythm="irregular")
    assert home.alerts() == [("irregular_rhythm", "raised")]
