"""The methods that run, in the order in which their estimates are shown."""

from gateway.methods.activity import Activity
from gateway.methods.breathing import Breathing
from gateway.methods.cadence import Cadence
from gateway.methods.comparison.pressure import Pressure
from gateway.methods.exercise import Exercise
from gateway.methods.heart_rate import HeartRate
from gateway.methods.method import Method
from gateway.methods.morphology import Morphology
from gateway.methods.posture import Posture
from gateway.methods.rhythm.method import HeartRhythm
from gateway.methods.scg_rate.method import ScgHeartRate
from gateway.methods.sounds.methods import BreathSounds, HeartSounds, SoundRepeatability
from gateway.methods.systolic import Systolic

METHODS: tuple[type[Method], ...] = (
    HeartRate,
    HeartRhythm,
    Systolic,
    Morphology,
    Pressure,
    Exercise,
    Activity,
    ScgHeartRate,
    Breathing,
    Cadence,
    Posture,
    HeartSounds,
    SoundRepeatability,
    BreathSounds,
)
