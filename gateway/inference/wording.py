"""A card in plain words, the same wherever it is shown."""

import textwrap

from gateway.inference.card import Card, Variant, Verdict

_WIDTH = 100
# The models behind stroke_volume_drop and pressure_change.
_WATCH_FOR_CHANGE = ("sv_ridge", "sv_forest", "pam_svr", "pcwp_svr")


def verdict(card: Card) -> str:
    """Say whether the model is worth more than a simple guess."""
    if card.beats_baseline:
        return "It clearly beats its baselines on unseen patients."
    better = [variant.name for variant in card.variants if variant.beats_baseline]
    if better:
        return (
            f"Only as {' or '.join(better)} does it clearly beat its baselines. Otherwise it raises no alert."
        )
    return "It does NOT clearly beat its baselines on unseen patients, and so raises no alert."


def limits(card: Card) -> list[str]:
    """Say what a model that beats its baselines has still not been shown to do."""
    better = [variant for variant in card.variants if variant.beats_baseline]
    found = []
    for variant in better:
        subject = f"As {variant.name}, it" if len(card.variants) > 1 else "It"
        if card.name in _WATCH_FOR_CHANGE and variant.following is None:
            found.append(
                f"{subject} was never tested on following one patient, and so raises no alert on a change. "
                "To test it, fit it again on patients whose reference changed."
            )
        elif card.name in _WATCH_FOR_CHANGE and not variant.follows_patient:
            found.append(
                f"{subject} does NOT clearly follow one patient, and so raises no alert on a change."
            )
        for name in dict.fromkeys((*variant.other_intervals, *variant.other_verdicts)):
            if name not in variant.other_verdicts or not variant.other_verdicts[name].passed:
                found.append(f"Its {name} has NOT been shown to beat a simple guess.")
    return found


def cohort(card: Card) -> str:
    """Say whom the model's figures rest on, and whom they leave out."""
    left_out = f", leaving out {card.patients_left_out} more who gave no usable features"
    return f"Fitted on {card.patients} patients{left_out if card.patients_left_out else ''}. {card.cohort}"


def describe(card: Card) -> str:
    paragraphs = [verdict(card), *limits(card), cohort(card), *card.caveats]
    lines = [f"{card.name}: {card.quantity} ({card.evidence})"]
    lines += [_indent(paragraph, 2) for paragraph in paragraphs]
    for variant in card.variants:
        lines += [f"  {variant.name}:", _indent(_figures(card, variant), 4)]
    # A card can come from anywhere, and must not drive the terminal.
    return "".join(char if char.isprintable() or char == "\n" else "?" for char in "\n".join(lines))


def _figures(card: Card, variant: Variant) -> str:
    def figure(metrics: dict[str, float]) -> str:
        value = metrics.get(card.main_metric, float("nan"))
        return f"{value:.2f}" if card.classes else f"{value:.1f} {card.unit}"

    def against(scored: Variant | Verdict) -> str:
        baselines = ", ".join(f"{figure(metrics)} for {name}" for name, metrics in scored.baselines.items())
        return f"{figure(scored.metrics)}, against {baselines}."

    text = f"{'Balanced accuracy' if card.classes else 'RMSE'} {against(variant)}"
    # For a model of a change, the two tests are one.
    if variant.following and variant.following.baselines != variant.baselines:
        text += f" Within one patient, {against(variant.following)}"
    for name, other in variant.other_verdicts.items():
        text += f" For {name}, {against(other)}"
    if "unchanged_rmse" in variant.metrics:
        text += f" False change on unchanged pairs {variant.metrics['unchanged_rmse']:.1f} {card.unit}."
    return text + _intervals(card, variant) + _counts(variant)


def _intervals(card: Card, variant: Variant) -> str:
    text = ""
    if half_widths := [one.half_width for one in variant.widths]:
        text += (
            f" 90 % interval ±{min(half_widths):.1f} to ±{max(half_widths):.1f} {card.unit}, by the value."
        )
    elif variant.interval is not None:
        text += f" 90 % interval {variant.interval[0]:+.1f} to {variant.interval[1]:+.1f} {card.unit}."
    for name, (below, above) in variant.other_intervals.items():
        text += f" That of {name}, {below:+.1f} to {above:+.1f}."
    return text


def _counts(variant: Variant) -> str:
    text = ""
    if variant.metrics.get("windows_dropped") and "windows" in variant.metrics:
        dropped, kept = variant.metrics["windows_dropped"], variant.metrics["windows"]
        text += f" {dropped:.0f} of {dropped + kept:.0f} windows were dropped, and are in no figure."
    if {"hold_out_coverage", "hold_out_patients"} <= variant.metrics.keys():
        text += (
            f" An interval made without {variant.metrics['hold_out_patients']:.0f} of the patients covered "
            f"{100 * variant.metrics['hold_out_coverage']:.0f} % of their frames."
        )
    return text


def _indent(text: str, spaces: int) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=" " * spaces, subsequent_indent=" " * spaces)
