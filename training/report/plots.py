"""The report's plots, each as a `Plot` that holds its own image."""

import base64
import io
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from sklearn.metrics import confusion_matrix, roc_curve

from training.intervals import unseen_half_widths
from training.scores import COVERAGE, Outcome
from training.validation import HoldOut

INK, FAINT, GUIDE, ACCENT = "#1f5f8b", "#a9c6db", "#666666", "#b4531a"
# Beyond this, more dots only hide each other and slow the page.
MAX_DOTS = 1500
MAX_BARS = 15


@dataclass(frozen=True)
class Plot:
    uri: str
    caption: str


def scatter(outcome: Outcome, unit: str) -> Plot:
    axes = _axes(f"Reference ({unit})", f"Estimate ({unit})")
    _dots(axes, outcome, outcome.table.labels, outcome.answers)
    ends = (min(*axes.get_xlim(), *axes.get_ylim()), max(*axes.get_xlim(), *axes.get_ylim()))
    axes.plot(ends, ends, color=GUIDE, linewidth=1)
    axes.set(xlim=ends, ylim=ends)
    return _plot(axes, "Estimate against reference. Pale dots are frames, dark ones each visit's mean.")


def bland_altman(outcome: Outcome, unit: str) -> Plot:
    axes = _axes(f"Mean of estimate and reference ({unit})", f"Estimate − reference ({unit})")
    _dots(axes, outcome, (outcome.answers + outcome.table.labels) / 2, outcome.errors)
    metrics = outcome.metrics
    for name, style in (("bias", "-"), ("agreement_low", "--"), ("agreement_high", "--")):
        axes.axhline(metrics[name], color=GUIDE, linewidth=1, linestyle=style)
        axes.text(
            1.01, metrics[name], f"{metrics[name]:+.1f}", transform=axes.get_yaxis_transform(), va="center"
        )
    return _plot(axes, "Bland-Altman plot, with the bias and the 95 % limits of agreement.")


def coverage(outcome: Outcome, held: HoldOut | None) -> Plot:
    """The curve is on or above the diagonal almost by construction. The hold-out is the independent check."""
    levels = np.array([0.5, 0.6, 0.7, 0.8, 0.9, 0.95])
    shares = [outcome.covered(unseen_half_widths(outcome, level)) for level in levels]
    axes = _axes("Promised (%)", "Covered (%)")
    axes.plot((50, 100), (50, 100), color=GUIDE, linewidth=1)
    axes.plot(100 * levels, 100 * np.array(shares), "o-", color=INK, label="All patients")
    if held is not None and held.half_width is not None:
        covered = held.outcome.covered(held.half_width)
        axes.plot(100 * COVERAGE, 100 * covered, "D", color=ACCENT, label="Hold-out")
    axes.legend(frameon=False)
    return _plot(
        axes,
        "Interval coverage. Each patient's interval is from the others' errors, "
        "and is made to err on the wide side.",
    )


def roc(outcome: Outcome) -> Plot:
    table = outcome.table
    axes = _axes("False positive rate", "True positive rate")
    axes.plot((0, 1), (0, 1), color=GUIDE, linewidth=1)
    false, true, _ = roc_curve(
        table.labels == table.classes[-1], outcome.output[:, -1], sample_weight=table.weights
    )
    axes.plot(false, true, color=INK)
    return _plot(axes, f"ROC curve for class {table.classes[-1]}, by its share of a visit's frames.")


def confusion(outcome: Outcome) -> Plot:
    classes = outcome.table.classes
    counts = confusion_matrix(outcome.table.labels, outcome.answers, labels=classes)
    axes = _axes("Answer", "Reference")
    axes.imshow(counts, cmap="Blues", vmin=0, vmax=2 * counts.max())
    axes.set_xticks(range(len(classes)), classes)
    axes.set_yticks(range(len(classes)), classes)
    for (row, column), count in np.ndenumerate(counts):
        axes.text(column, row, str(count), ha="center", va="center", size=14)
    return _plot(axes, "Confusion matrix, in visits.")


def importances(rises: Mapping[str, float], error: str) -> Plot:
    names = list(rises)[:MAX_BARS]
    axes = _axes(f"Rise in {error}", "")
    axes.barh(names, [rises[name] for name in names], color=INK, height=0.6)
    axes.axvline(0, color=GUIDE, linewidth=1)
    axes.invert_yaxis()
    axes.tick_params(axis="y", labelsize="small")
    return _plot(axes, "How much worse unseen patients' estimates get when one feature is shuffled.")


def _axes(x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=(4.2, 3.7), layout="constrained").subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _dots(axes: Axes, outcome: Outcome, x: NDArray[np.float64], y: NDArray[np.float64]) -> None:
    step = -(-len(x) // MAX_DOTS)
    axes.plot(x[::step], y[::step], ".", color=FAINT, markersize=4)
    _, visit, counts = np.unique(outcome.table.visits, return_inverse=True, return_counts=True)
    axes.plot(np.bincount(visit, x) / counts, np.bincount(visit, y) / counts, "o", color=INK, markersize=4)


def _plot(axes: Axes, caption: str) -> Plot:
    image = io.BytesIO()
    figure = axes.get_figure(root=True)
    assert figure is not None
    # With no date and fixed ids, the same fit gives the same page.
    with rc_context({"svg.hashsalt": "precordia"}):
        figure.savefig(image, format="svg", metadata={"Date": None})
    return Plot(f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}", caption)
