"""Grades each alert as a notice, a warning or urgent."""

from datetime import datetime, timedelta

from skyledger.events import (
    BreakUpAlert,
    Conjunction,
    ConjunctionAlert,
    ManoeuvreAlert,
    ReentryAlert,
    ReentryPrediction,
)
from skyledger.events.conjunctions import AVOIDANCE_PROBABILITY
from skyledger.runtime.alert_filter import SEVERITIES, Severity

from .alert_sentences import WATCH_PROBABILITY, AlertEvent

_REENTRY_WARNING = timedelta(days=7)
"""A re-entry is a warning once it is predicted within this time. Chosen as the span over which
conjunctions are screened."""
_REENTRY_URGENT = timedelta(days=1)
"""It is urgent once its window opens within this time. Chosen as the least useful notice."""


def severity_of(event: AlertEvent, previous: AlertEvent | None) -> Severity:
    """Return the severity of an alert. For an update, `previous` is what it revises, if known.

    An update is at least as severe as what it revises, so whoever was told of a danger also hears
    that it has eased. But a manoeuvre or a break-up is revised with each new element set or
    fragment, so such an update is only a notice unless it changes the severity.
    """
    own = _severity_of_subject(event)
    if previous is None:
        return own
    before = _severity_of_subject(previous)
    if own == before and isinstance(event, ManoeuvreAlert | BreakUpAlert):
        return "notice"
    return max(own, before, key=SEVERITIES.index)


def _severity_of_subject(event: AlertEvent) -> Severity:
    match event:
        case ManoeuvreAlert():
            return "notice" if event.manoeuvre.behaviour == "routine" else "warning"
        case ReentryAlert():
            return reentry_severity(event.prediction, event.prediction.orbit_epoch)
        case ConjunctionAlert():
            return conjunction_severity(event.conjunction)
        case BreakUpAlert():
            return "urgent"
    return "warning"


def reentry_severity(prediction: ReentryPrediction, time: datetime) -> Severity:
    if prediction.window_start - time < _REENTRY_URGENT:
        return "urgent"
    return "warning" if prediction.reentry_epoch - time <= _REENTRY_WARNING else "notice"


def conjunction_severity(conjunction: Conjunction) -> Severity:
    """An approach whose probability is unknown is a warning, since it may be high."""
    if conjunction.probability is None:
        return "warning"
    if conjunction.probability >= AVOIDANCE_PROBABILITY:
        return "urgent"
    return "warning" if conjunction.probability >= WATCH_PROBABILITY else "notice"
