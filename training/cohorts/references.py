"""The quantities that a cohort can give reference values for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Reference:
    """A quantity, with its column in a manifest. `limits` are wide, and there to catch a wrong unit."""

    column: str
    quantity: str
    unit: str
    limits: tuple[float, float] = (0, 0)
    classes: tuple[str, ...] = ()

    @property
    def positive(self) -> bool:
        return self.limits[0] > 0


# From a newborn's to that of a large heart with a leaking valve.
STROKE_VOLUME = Reference("stroke_volume_ml", "stroke volume", "mL", (1, 400))
DELTA_PAM = Reference("delta_pam_mmhg", "change in mean pulmonary artery pressure", "mmHg", (-60, 60))
DELTA_PCWP = Reference("delta_pcwp_mmhg", "change in wedge pressure", "mmHg", (-60, 60))
# From one shallow breath to an athlete's peak.
VO2 = Reference("vo2_ml_kg_min", "oxygen uptake", "mL/kg/min", (0.1, 100))
STAGE = Reference("hf_stage", "stage of heart failure", "", classes=("C", "D"))
IRREGULAR = Reference("irregular_rhythm", "irregular rhythm", "", classes=("no", "yes"))
# No model estimates it. It shows when the stroke volume's monitor had lost the pulse.
REFERENCE_RATE = Reference("reference_heart_rate_bpm", "heart rate", "/min", (15, 300))

CHANGES = (DELTA_PAM, DELTA_PCWP)
LABELS = (STROKE_VOLUME, *CHANGES, VO2, STAGE, IRREGULAR)
REFERENCES = (*LABELS, REFERENCE_RATE)
