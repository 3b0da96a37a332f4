"""Recording and keeping a patient's resting baseline and calibration."""
