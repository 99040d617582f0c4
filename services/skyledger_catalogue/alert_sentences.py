"""Words each alert as one sentence, which says what happened and what to do about it."""

from datetime import datetime

from skyledger.catalogue.mean_orbit import OrbitShape
from skyledger.events import (
    BreakUpAlert,
    Conjunction,
    ConjunctionAlert,
    ManoeuvreAlert,
    ObjectAssociated,
    ReentryAlert,
    ReentryPrediction,
)
from skyledger.events.alerts import BreakUp
from skyledger.events.conjunctions import AVOIDANCE_PROBABILITY

AlertEvent = ManoeuvreAlert | ReentryAlert | BreakUpAlert | ConjunctionAlert | ObjectAssociated

WATCH_PROBABILITY = 1e-7
"""Under this probability, NASA's CARA takes no further interest in an approach."""
_NOTABLE_HEIGHT_CHANGE_M = 10.0
"""A smaller change of semi-major axis is not mentioned. Chosen, as about an element set's noise."""


def sentence_of(event: AlertEvent, title: str) -> str:
    """Return the sentence of an alert. `title` is its object's id, with the name if it has one."""
    match event:
        case ManoeuvreAlert():
            return _manoeuvre(event, title)
        case ObjectAssociated():
            return _new_object(event)
        case ReentryAlert(action="retraction"):
            return f"{title} is no longer predicted to re-enter, so disregard its last window."
        case ReentryAlert():
            return reentry_sentence(event.prediction, title)
        case BreakUpAlert(action="retraction"):
            when = _minute(event.break_up.epoch)
            return f"The break-up of {title} on {when} UTC is withdrawn, so disregard it."
        case BreakUpAlert():
            return break_up_sentence(event.break_up, title)
        case ConjunctionAlert(action="retraction", conjunction=one):
            return (
                f"{one.objects[0].title} is no longer predicted to come close to "
                f"{one.objects[1].title} on {_minute(one.tca)} UTC, so disregard that approach."
            )
    return conjunction_sentence(event.conjunction)


def reentry_sentence(prediction: ReentryPrediction, title: str) -> str:
    if prediction.ground_track:
        advice = "check where its ground track runs"
    else:
        advice = "keep its element sets coming to narrow that window"
    return (
        f"{title} is predicted to re-enter on {_minute(prediction.reentry_epoch)} UTC, with a 90 % "
        f"window from {_minute(prediction.window_start)} to {_minute(prediction.window_end)}, "
        f"so {advice}."
    )


def break_up_sentence(break_up: BreakUp, title: str) -> str:
    fastest_m_s = max((one.delta_v_m_s for one in break_up.fragments), default=0.0)
    return (
        f"{title} broke up on {_minute(break_up.epoch)} UTC, and {len(break_up.fragments):,} "
        f"fragments left it at up to {fastest_m_s:,.0f} m/s, so screen the satellites that cross "
        "its orbit."
    )


def conjunction_sentence(one: Conjunction) -> str:
    odds = (
        "an unknown collision probability"
        if one.probability is None
        else f"a collision probability of {one.probability:.1e}"
    )
    origin = " by a provider's CDM" if one.objects[0].source == "message" else ""
    return (
        f"{one.objects[0].title} passes {one.miss_distance_m:,.0f} m from {one.objects[1].title} "
        f"on {one.tca:%Y-%m-%d %H:%M:%S} UTC{origin}, with {odds}, so {_conjunction_advice(one)}."
    )


def _conjunction_advice(one: Conjunction) -> str:
    """A probability is trusted, high or low, only if both orbits have a covariance of their own."""
    if "co-orbiting" in one.caveats:
        return "check that the two are meant to be docked or in formation"
    if "screening-only" in one.caveats:
        return "get better orbits before you act, since these are for screening only"
    if one.probability is None or "covariance-missing" in one.caveats:
        return "get a covariance for both orbits before you judge the risk"
    if one.probability >= AVOIDANCE_PROBABILITY:
        return "consider an avoidance manoeuvre"
    if "diluted" in one.caveats and (one.max_probability or 0.0) >= WATCH_PROBABILITY:
        return f"ask for more tracking, which could raise that to {one.max_probability:.1e}"
    if one.probability >= WATCH_PROBABILITY:
        return "watch its next update"
    return "no action is needed unless an update raises it"


def _manoeuvre(event: ManoeuvreAlert, title: str) -> str:
    one = event.manoeuvre
    if event.action == "retraction":
        subject = f"The manoeuvre of {title} before {_minute(one.epoch)} UTC"
        if event.superseded_by:
            return f"{subject} is now reported by alert {event.superseded_by}, so follow that one."
        return f"{subject} is withdrawn, so disregard it."
    when = (
        f"at about {_minute(one.burn_epoch)} UTC, as its tracks show"
        if one.burn_epoch
        else f"between {_minute(one.previous_epoch)} and {_minute(one.epoch)} UTC"
    )
    if one.kind == "low-thrust":
        return (
            f"{title} began to thrust continuously {when}, so expect it to leave its predictions."
        )
    change_m, effects = one.semi_major_axis_change_m, []
    if one.kind != "out-of-plane" and abs(change_m) >= _NOTABLE_HEIGHT_CHANGE_M:
        verb = "raised" if change_m > 0 else "lowered"
        effects.append(f"{verb} its orbit by {abs(change_m) / 1e3:,.2f} km")
    if one.kind != "in-plane":
        effects.append(f"changed its inclination by {one.inclination_change_deg:+.3f}°")
    size = f"{float(f'{one.delta_v_m_s:.2g}'):,g} m/s"
    kind = f"routine {one.kind}" if one.behaviour == "routine" else one.kind
    effects += ["is not routine for it"] if one.behaviour == "changed" else []
    return (
        f"{title} made {'an' if kind[0] in 'io' else 'a'} {kind} manoeuvre of {size} {when}, "
        f"{'which ' + ' and '.join(effects) + ', ' if effects else ''}"
        "so replace any prediction made before then."
    )


def _new_object(event: ObjectAssociated) -> str:
    name, others = event.object_id, " and ".join(event.others)
    if event.action == "dissolved":
        return f"{name} is withdrawn, since its tracks no longer fit one orbit, so stop using it."
    if event.action == "merged":
        return f"{name} proved to be the same object as {others}, so use that id from now on."
    if event.action == "identified":
        burn = (
            f", after a manoeuvre of {event.burn_m_s} m/s on {_minute(event.burn_epoch)} UTC"
            if event.burn_epoch
            else ""
        )
        return f"{name} proved to be the known object {others}{burn}, so use that id from now on."
    origin = f"split from {others} with" if event.action == "split" and others else "found from"
    return (
        f"{name} is a new object{_in_orbit(event)}, {origin} {event.track_count} tracks up to "
        f"{_minute(event.epoch)} UTC, so observe it again before it is lost."
    )


def _in_orbit(event: ObjectAssociated) -> str:
    from skyledger.estimation.tle_fit import matching_element_set  # it loads compiled code

    if not (elements := event.orbit and matching_element_set(event.orbit)):
        return ""
    shape = OrbitShape.of(elements)
    return (
        f" in an orbit of about {shape.perigee_km:,.0f} × {shape.apogee_km:,.0f} km "
        f"inclined at {shape.inclination_deg:.1f}°"
    )


def _minute(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M}"
