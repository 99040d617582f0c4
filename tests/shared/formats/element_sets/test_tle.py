"""TLEs are read as the sgp4 package reads them, and damaged ones are refused."""

from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.io import fix_checksum

from skyledger.events.element_rows import row_of
from skyledger.formats.element_sets.tle import read_tles, write_tle
from skyledger.formats.element_sets.tle_rows import read_tle_rows
from skyledger.formats.text.decoding import Refusal
from tests.support import sky

GOOD = write_tle(
    sky.element_set(name="GOOD ONE", bstar=-1.25e-5, international_designator="2018-001AB")
)
NAME, LINE1, LINE2 = GOOD.splitlines()


def read(text):
    """Return the sets and the refusals. The reader of rows must give the same, to the last bit."""
    items = list(read_tles(text))
    as_rows = [i if isinstance(i, Refusal) else (i[0], row_of(i[1])) for i in items]
    assert list(map(repr, read_tle_rows(text))) == list(map(repr, as_rows))
    return [i[1] for i in items if not isinstance(i, Refusal)], [
        i for i in items if isinstance(i, Refusal)
    ]


def edited(line, column, text):
    """Overwrite a line from a column, counted from 1, and correct its checksum."""
    return fix_checksum(line[: column - 1] + text + line[column - 1 + len(text) :])


def test_a_published_set_of_the_space_station():
    """This is the US catalogue's set for Zarya on the day of its launch."""
    lines = [
        "1 25544U 98067A   98324.28472222 -.00003657  11563-4  00000+0 0    10",
        "2 25544  51.5908 168.3788 0125362  86.4185 359.7454 16.05064833    05",
    ]
    (ours,), refused = read("\n".join(["ISS (ZARYA)", *lines]))
    theirs = Satrec.twoline2rv(*lines)
    assert not refused
    assert (ours.name, ours.international_designator) == ("ISS (ZARYA)", "1998-067A")
    assert ours.epoch == datetime(1998, 11, 20, 6, 49, 59, 999_808, UTC)
    assert (ours.norad_id, ours.eccentricity) == (theirs.satnum, theirs.ecco)
    assert (ours.mean_motion_rev_day, ours.mean_motion_ddot_rev_day3) == (16.05064833, 1.1563e-5)
    assert write_tle(ours).splitlines()[1:] == lines


def test_both_readers_agree_whatever_stands_in_any_column():
    lines = [
        "1 25544U 98067A   98066.28472222 -.00003657  11563-4  00000+0 0    10",
        "2 25544  80.0000  60.0000 0125362 360.0000 359.7454  0.00010000    05",
    ]
    sets = [
        [*lines[:k], edited(lines[k], column, character), *lines[k + 1 :]]
        for lines in (lines, [lines[0], edited(lines[1], 35, "160")])
        for k in (0, 1)
        for column in range(3, 69)
        for character in " 012349+-.AIa"
    ]
    accepted, refused = read("\n".join(fix_checksum(line) for one in sets for line in one))
    assert min(len(accepted), len(refused)) > 500


def test_a_real_catalogue_reads_as_the_sgp4_package_reads_it(data):
    text = (data / "catalogue/full-2023-10-10.3le").read_text()
    sets, refused = read(text)
    lines = text.splitlines()
    assert (len(sets), refused) == (26_140, [])
    for ours, one, two in zip(sets, lines[1::3], lines[2::3], strict=True):
        theirs = Satrec.twoline2rv(one, two)
        assert (ours.norad_id, ours.eccentricity) == (theirs.satnum, theirs.ecco)
        assert abs(ours.bstar - theirs.bstar) <= 1e-12 * abs(ours.bstar)
        days = theirs.jdsatepoch - 2440587.5 + theirs.jdsatepochF
        assert abs(ours.epoch.timestamp() - days * 86400) < 1e-5
        assert write_tle(ours).splitlines()[-1][7:] == two[7:]  # some numbers are space-padded


@pytest.mark.parametrize(
    ("field", "value"),
    [("87000-10", 8.7e-11), ("-11606-4", -1.1606e-5), ("+0153801", 0.1538), (" " * 8, 0)],
)
def test_drag_terms_as_they_are_really_served(field, value):
    (found,), _ = read(f"{edited(LINE1, 54, field)}\n{LINE2}")
    assert found.bstar == pytest.approx(value)


@pytest.mark.parametrize(
    ("lines", "place", "cause"),
    [
        ([LINE1[:-1] + str((int(LINE1[-1]) + 1) % 10), LINE2], 4, "the checksum is"),
        ([LINE1, LINE2[:40]], 5, "has 40 characters"),
        ([LINE1, LINE2[:33] + "7" + LINE2[33:]], 5, "the checksum is"),
        ([edited(LINE1, 26, "O"), LINE2], 4, "at column 19 is no valid epoch"),
        ([edited(LINE1, 21, "367"), LINE2], 4, "2018 has no day 367"),
        ([edited(LINE1, 63, "4"), LINE2], 4, "SGP4-XP"),
        ([edited(LINE1, 3, "I"), edited(LINE2, 3, "I")], 4, "no valid catalogue number"),
        ([LINE1, edited(LINE2, 3, "12345")], 4, "line 2 of 12345"),
        ([LINE1, edited(LINE2, 9, "181")], 4, "inclination_deg"),
        ([NAME, LINE1], 5, "no line 2"),
        ([LINE2], 4, "no line 1"),
        (["a stray remark"], 4, "belongs to no element set"),
    ],
)
def test_a_bad_set_is_refused_whole_and_its_neighbours_go_through(lines, place, cause):
    sets, (refusal,) = read(GOOD + "\n".join(lines) + "\n" + GOOD)
    assert [one.name for one in sets] == ["GOOD ONE"] * 2
    assert (refusal.location, refusal.payload) == (f"line {place}", "\n".join(lines))
    assert cause in refusal.reason


def test_a_rate_whose_sign_takes_the_space_before_it():
    (found,), _ = read(f"{edited(LINE1, 33, '-0.00000523')}\n{LINE2}")
    assert found.mean_motion_dot_rev_day2 == -5.23e-6


@pytest.mark.parametrize(
    ("day", "date"), [("19366", (2020, 1, 1)), ("20366", (2020, 12, 31)), ("20000", (2019, 12, 31))]
)
def test_days_at_the_turn_of_the_year(day, date):
    (found,), _ = read(f"{edited(LINE1, 19, day + '.50000000')}\n{LINE2}")
    assert found.epoch == datetime(*date, 12, tzinfo=UTC)


def test_an_eighth_digit_of_eccentricity_is_kept():
    line = edited(LINE2, 27, "0008508")
    longer = f"{line[:33]}1{line[33:-1]}{(int(line[-1]) + 1) % 10}"
    (found,), (usual,) = read(f"{LINE1}\n{longer}")[0], read(f"{LINE1}\n{line}")[0]
    assert found == usual.model_copy(update={"eccentricity": 0.00085081})


def fixed(low, high, digits):
    """Draw a number that has exactly this many decimals."""
    return st.integers(low * 10**digits, high * 10**digits - 1).map(lambda n: n / 10**digits)


@given(
    norad_id=st.integers(0, 339_999),
    ticks=st.integers(0, 36_000 * 10**8),
    motion=fixed(1, 18, 8),
    e=fixed(0, 1, 7),
    node=fixed(0, 360, 4),
    bstar=st.builds(
        lambda m, p: float(f"{m}e{p}"), st.integers(-99_999, 99_999), st.integers(-14, -5)
    ),
)
def test_writing_then_reading_changes_nothing(norad_id, ticks, motion, e, node, bstar):
    epoch = datetime(1958, 1, 1, tzinfo=UTC) + ticks * timedelta(microseconds=864)
    elements = sky.element_set(
        norad_id=norad_id,
        epoch=epoch,
        mean_motion_rev_day=motion,
        eccentricity=e,
        raan_deg=node,
        bstar=bstar,
    )
    assert read(write_tle(elements)) == ([elements], [])
    assert Satrec.twoline2rv(*write_tle(elements).splitlines()).satnum == norad_id


def test_an_epoch_that_rounds_up_carries_into_the_next_year():
    late = sky.element_set(epoch=datetime(2019, 12, 31, 23, 59, 59, 999_900, UTC))
    assert "20001.00000000" in write_tle(late)


@given(st.integers(0, len(GOOD) - 1), st.text(max_size=3))
def test_any_damage_gives_a_set_or_a_refusal(position, text):
    sets, refused = read(GOOD[:position] + text + GOOD[position + 1 :])
    assert sets or refused


@pytest.mark.parametrize("character", "0349 -+A")
def test_any_character_in_any_column_is_read_alike_as_a_row(character):
    """With the checksum corrected, each change gives another value or one that is out of range."""
    lines = [
        line
        for column in range(3, 69)
        for pair in (
            [edited(LINE1, column, character), LINE2],
            [LINE1, edited(LINE2, column, character)],
        )
        for line in pair
    ]
    sets, refused = read("\n".join([*lines, "A\x07BELL", LINE1, LINE2]))
    assert sets
    assert refused
    assert len(sets) + len(refused) == len(lines) // 2 + 1
