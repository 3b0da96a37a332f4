"""Keeping the raw ECG and SCG as WFDB records, for retraining."""
