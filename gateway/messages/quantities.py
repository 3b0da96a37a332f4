"""What can be estimated."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    """An estimate's name in messages, its name for people, its UCUM unit and the decimals that it keeps."""

    name: str
    label: str
    unit: str
    decimals: int


HEART_RATE = Quantity("heart_rate", "Heart rate", "/min", 1)
RHYTHM = Quantity("rhythm", "Rhythm", "1", 0)
ECTOPIC_SHARE = Quantity("ectopic_share", "Ectopic beats", "%", 1)
PEP = Quantity("pep", "Pre-ejection period", "ms", 0)
VET = Quantity("vet", "Ejection time", "ms", 0)
STROKE_VOLUME = Quantity("stroke_volume", "Stroke volume", "mL", 1)
CARDIAC_OUTPUT = Quantity("cardiac_output", "Cardiac output", "L/min", 2)
STROKE_VOLUME_FOREST = Quantity("stroke_volume_forest", "Stroke volume (forest)", "mL", 1)
DELTA_PAM = Quantity("delta_pam", "Change in pulmonary artery pressure", "mm[Hg]", 1)
DELTA_PCWP = Quantity("delta_pcwp", "Change in wedge pressure", "mm[Hg]", 1)
SCG_CHANGE = Quantity("scg_change", "Change from baseline", "1", 2)
VO2 = Quantity("vo2", "Oxygen uptake", "mL/kg/min", 1)
PEAK_VO2 = Quantity("peak_vo2", "Peak oxygen uptake", "mL/kg/min", 1)
HF_STAGE = Quantity("hf_stage", "Heart failure stage", "1", 0)
VO2_ACTIVITY = Quantity("vo2_activity", "Oxygen uptake (activity)", "mL/kg/min", 1)
SCG_HEART_RATE = Quantity("scg_heart_rate", "Heart rate (SCG)", "/min", 1)
RESPIRATORY_RATE = Quantity("respiratory_rate", "Respiratory rate", "/min", 1)
CADENCE = Quantity("cadence", "Cadence", "/min", 0)
POSTURE = Quantity("posture", "Posture", "1", 0)
TRUNK_ANGLE = Quantity("trunk_angle", "Trunk angle", "deg", 0)
HEART_SOUND_RATE = Quantity("heart_sound_rate", "Heart rate (sound)", "/min", 1)
HEART_SOUND_SYSTOLE = Quantity("heart_sound_systole", "Systole (S1 to S2)", "ms", 0)
HEART_SOUND_REPEATABILITY = Quantity("heart_sound_repeatability", "Heart sound repeatability", "1", 2)
BREATH_SOUND_RATE = Quantity("breath_sound_rate", "Respiratory rate (sound)", "/min", 1)

# The word of `rhythm` that alerts. It is no diagnosis.
IRREGULAR = "irregular"
# These rest on an averaged beat. In an irregular rhythm each beat fills, and so ejects, differently.
FROM_AVERAGED_BEAT = frozenset(
    quantity.name
    for quantity in (
        PEP,
        VET,
        STROKE_VOLUME,
        CARDIAC_OUTPUT,
        STROKE_VOLUME_FOREST,
        DELTA_PAM,
        DELTA_PCWP,
        SCG_CHANGE,
        VO2,
    )
)

# In the order above, which is that of every display.
QUANTITIES = {value.name: value for value in tuple(globals().values()) if isinstance(value, Quantity)}
