"""Why an estimate is withheld."""

from enum import StrEnum


class Reason(StrEnum):
    NO_ECG = "no_ecg"
    NO_SCG = "no_scg"
    NO_SOUND = "no_sound"
    RATE_TOO_LOW = "rate_too_low"
    GAP = "gap"
    LEAD_OFF = "lead_off"
    NOISY_ECG = "noisy_ecg"
    CALIBRATION_PULSES = "calibration_pulses"
    TOO_FEW_BEATS = "too_few_beats"
    UNCLEAR_RHYTHM = "unclear_rhythm"
    MOTION = "motion"
    SCG_FAULT = "scg_fault"
    SCG_NOT_FOLLOWING_ECG = "scg_not_following_ecg"
    UNCLEAR_VIBRATION = "unclear_vibration"
    UNCLEAR_OPENING = "unclear_opening"
    UNCLEAR_CLOSURE = "unclear_closure"
    UNCLEAR_BREATHING = "unclear_breathing"
    UNCLEAR_HEART_SOUNDS = "unclear_heart_sounds"
    ONE_HEART_SOUND = "one_heart_sound"
    UNCLEAR_BREATH_SOUNDS = "unclear_breath_sounds"
    NO_RESTING_RATE = "no_resting_rate"
    NO_BASELINE = "no_baseline"
    BASELINE_MISMATCH = "baseline_mismatch"
    CALIBRATION_MISMATCH = "calibration_mismatch"
    DIFFERENT_POSTURE = "different_posture"
    DIFFERENT_HEART_RATE = "different_heart_rate"
    NO_GRAVITY = "no_gravity"
    UNKNOWN_AXES = "unknown_axes"
    FACING_DOWN = "facing_down"
    POSTURE_CHANGING = "posture_changing"
    NO_EXERCISE_TEST = "no_exercise_test"
    TEST_RUNNING = "test_running"
    TEST_TOO_SHORT = "test_too_short"
    NO_EFFORT = "no_effort"
    VOTE_TIED = "vote_tied"
    NO_MODEL = "no_model"
    SIMULATED_MODEL = "simulated_model"
    OUTSIDE_TRAINING = "outside_training"
    SOFTWARE_FAULT = "software_fault"


_EXPLANATIONS: dict[str, str] = {
    Reason.NO_ECG: "there is no ECG channel",
    Reason.NO_SCG: "there is no accelerometer, or an axis is missing",
    Reason.NO_SOUND: "there is no microphone channel",
    Reason.RATE_TOO_LOW: "the sampling rate is too low for the band that this needs",
    Reason.GAP: "too many samples are missing",
    Reason.LEAD_OFF: "an ECG electrode is off, or the ECG is flat",
    Reason.NOISY_ECG: "the ECG is too noisy to trust its beats",
    Reason.CALIBRATION_PULSES: "the ECG channel holds the recorder's calibration pulses",
    Reason.UNCLEAR_RHYTHM: "the rhythm is neither clearly regular nor clearly irregular",
    Reason.TOO_FEW_BEATS: "there are too few regular beats",
    Reason.MOTION: "movement hides the heart's vibration",
    Reason.SCG_FAULT: "the accelerometer is stuck or at the end of its range",
    Reason.SCG_NOT_FOLLOWING_ECG: "the chest's vibration does not follow the ECG",
    Reason.UNCLEAR_VIBRATION: "the chest's vibration shows no clear heartbeat",
    Reason.UNCLEAR_OPENING: "the aortic valve's opening cannot be placed",
    Reason.UNCLEAR_CLOSURE: "the aortic valve's closure cannot be placed",
    Reason.UNCLEAR_BREATHING: "the chest's motion shows no clear breathing",
    Reason.UNCLEAR_HEART_SOUNDS: "no heartbeat is clearly heard",
    Reason.ONE_HEART_SOUND: "only one of the two heart sounds is clearly heard",
    Reason.UNCLEAR_BREATH_SOUNDS: "no steady breathing is clearly heard for 20 s",
    Reason.NO_RESTING_RATE: "the resting heart rate is not known until the patient has been still",
    Reason.NO_BASELINE: "no resting baseline has been recorded",
    Reason.BASELINE_MISMATCH: "the baseline is from another kind of sensor or version, and must be renewed",
    Reason.CALIBRATION_MISMATCH: "the calibration and the baseline place R differently; renew the older",
    Reason.DIFFERENT_POSTURE: "the posture is not that of the baseline",
    Reason.DIFFERENT_HEART_RATE: "the heart rate is too far from the baseline's resting rate",
    Reason.NO_GRAVITY: "the accelerometer's signal does not hold gravity",
    Reason.UNKNOWN_AXES: "how the sensor's axes lie on the body has not been set",
    Reason.FACING_DOWN: "the sensor faces the floor, or its dorso-ventral axis is reversed",
    Reason.POSTURE_CHANGING: "the patient was changing posture",
    Reason.NO_EXERCISE_TEST: "it is given only at the end of an exercise test",
    Reason.TEST_RUNNING: "the exercise test is still running",
    Reason.TEST_TOO_SHORT: "the exercise test had under two minutes of walking",
    Reason.NO_EFFORT: "the exercise test had no walk that raised the heart rate",
    Reason.VOTE_TIED: "the exercise test's frames are evenly split between the stages",
    Reason.NO_MODEL: "no model is installed for it",
    Reason.SIMULATED_MODEL: "the only model was trained on simulated patients",
    Reason.OUTSIDE_TRAINING: "the inputs are far outside what the model was trained on",
    Reason.SOFTWARE_FAULT: "a bug in the gateway stopped its calculation",
}


def explain(reason: str) -> str:
    """Put a reason in words. One from a newer gateway is shown as it came."""
    return _EXPLANATIONS.get(reason, reason.replace("_", " "))
