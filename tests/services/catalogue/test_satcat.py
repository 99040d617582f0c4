"""SATCAT describes objects and ends their re-entries, and no export takes a number that is held."""

import json
from datetime import date, timedelta

import pytest

from skyledger.events import CatalogueObject, CatalogueUpdate, SatcatRecord
from skyledger.runtime.database import home_url, open_database
from skyledger_catalogue.export.numbering import export_numbers
from skyledger_catalogue.satcat import store_satcat
from skyledger_catalogue.settings import CatalogueSettings
from skyledger_catalogue.storing import store
from skyledger_ingest import read_file
from tests.support import sky
from tests.support.command import export, skyledger

CELESTRAK = (
    "OBJECT_NAME,OBJECT_ID,NORAD_CAT_ID,OBJECT_TYPE,OPS_STATUS_CODE,OWNER,LAUNCH_DATE,LAUNCH_SITE,"
    "DECAY_DATE,PERIOD,INCLINATION,APOGEE,PERIGEE,RCS,DATA_STATUS_CODE,ORBIT_CENTER,ORBIT_TYPE\n"
    "A STAGE,2017-001B,7,R/B,D,FR,2017-01-05,FRGUI,2018-02-20,88.1,90.0,190,180,12.5000,,EA,IMP\n"
    "A PIECE,2017-001C,8,DEB,,FR,2017-01-05,FRGUI,,91.0,90.0,330,320,0.0500,,EA,ORB\n"
    "NOT HELD,1960-001A,99,UNK,,TBD,1960-01-01,AFETR,,,,,,,NEA,EA,ORB\n"
)
DESCRIPTION = "object_type", "owner", "size_class", "decay_date", "status"


def spacetrack(path, *records):
    path.write_text(json.dumps([{"COUNTRY": "FR", "RCS_SIZE": None} | one for one in records]))
    return path


def test_only_a_historical_decay_message_reports_a_decay(tmp_path):
    message = {"NORAD_CAT_ID": "7", "RCS": "0", "DECAY_EPOCH": "2018-02-20 0:00:00"}
    messages = (message | {"MSG_TYPE": kind} for kind in ("Prediction", "Historical"))
    events = read_file(spacetrack(tmp_path / "decay.json", *messages))
    assert [event.record.decay_date for event in events] == [None, date(2018, 2, 20)]


def test_fallen_objects_leave_the_head_of_the_list(tmp_path):
    def later(element_sets, days):
        return [
            one.model_copy(update={"epoch": one.epoch + timedelta(days)}) for one in element_sets
        ]

    sets = sky.falling(norad_id=7) + later(sky.falling(norad_id=8), 10)
    home, satcat = tmp_path / "home", tmp_path / "satcat.csv"
    satcat.write_text(CELESTRAK)

    def listed(*files):
        skyledger("run", *files, "--home", home)
        return [(row["norad_id"], row["fallen"]) for row in export("reentries", home)]

    assert listed(sky.write(tmp_path / "a.tle", sets)) == [(7, False), (8, False)]
    assert listed(satcat) == [(8, False), (7, True)]
    stale = {"NORAD_CAT_ID": "7", "OBJECT_TYPE": "ROCKET BODY", "DECAY": None}
    wrong = {"NORAD_CAT_ID": "8", "RCS_SIZE": "MEDIUM", "DECAY": "2017-06-01"}  # it has later data
    assert listed(spacetrack(tmp_path / "satcat.json", stale, wrong)) == [(8, False), (7, True)]
    assert [[row[name] for name in DESCRIPTION] for row in export("objects", home)] == [
        ["rocket-body", "FR", "large", "2018-02-20", "re-entered"],
        ["debris", "FR", "medium", None, "decaying"],
    ]
    next_year = sky.write(tmp_path / "b.tle", later(sky.history(1), 700))
    assert listed(next_year) == [(8, True), (7, True)]  # no provider has reported the first


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ((270_000, 339_999), [270_001, 339_998, 339_997, 270_004, 339_999]),
        ((80_000, 80_002), [80_001, 80_002, 80_000]),
    ],
)
def test_exported_numbers_avoid_those_that_are_held_and_each_other(tmp_path, limits, expected):
    names = [f"SL-{serial:06}" for serial in (1, 2, 3, 4, 70_001)]
    common = {"status": "in-orbit", "first_epoch": sky.START, "last_epoch": sky.START}
    entries = [CatalogueObject(object_id=name, **common) for name in names]
    entries.append(CatalogueObject(object_id="270002", norad_id=270_002, **common))
    settings = CatalogueSettings(first_export_number=limits[0], last_export_number=limits[1])
    with open_database(home_url(tmp_path)).begin() as connection:
        store(connection, [CatalogueUpdate(revision=1, entry=one) for one in entries])
        store_satcat(connection, [SatcatRecord(norad_id=270_003, provider="celestrak")])
        assert export_numbers(connection, settings) == dict(zip(names, expected, strict=False))
