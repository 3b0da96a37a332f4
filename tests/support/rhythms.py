"""The labelled rhythms, and the figures that `rhythm` and `ectopic_share` are held to."""

import csv
from collections import Counter
from dataclasses import replace

import numpy as np
import wfdb

from tests.support.needs import dataset
from tests.support.signals import Signals

# WFDB's labels for early, fused and ventricular beats, and for all others.
_ECTOPIC, _OTHER = list("AaJSVFE"), list("NLRej/fQ")
WITHIN_POINTS = 3


def ecg_of(folder, name, channel=0):
    record = wfdb.rdrecord(dataset(folder) / name, channels=[channel])
    return Signals(record.p_signal[:, 0], record.fs)


def strip_labels():
    with (dataset("rhythms") / "labels.csv").open() as file:
        return {row["record"]: row["label"] for row in csv.DictReader(file)}


def mitdb_names():
    return sorted(header.stem for header in dataset("mitdb").glob("*.hea"))


def labelled_ectopic_pct(name):
    symbols = np.array(wfdb.rdann(str(dataset("mitdb") / name), "atr").symbol)
    return 100 * np.isin(symbols, _ECTOPIC).sum() / np.isin(symbols, _ECTOPIC + _OTHER).sum()


def lightened(rhythm):
    """With only what sorts its beats, so that hours of windows fit in memory."""
    return replace(
        rhythm,
        by_first_waves=None,
        trace=replace(rhythm.trace, smooth=None, band=rhythm.trace.band.astype("i4")),
    )


def said_pct(pairs):
    """From (label, word) pairs: the share of each label's strips that got each word."""
    totals = Counter(label for label, _ in pairs)
    return Counter({pair: 100 * count / totals[pair[0]] for pair, count in Counter(pairs).items()})
