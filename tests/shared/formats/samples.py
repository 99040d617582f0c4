"""A small valid file of each text format, and the sensors that those files name.

Every entry of `TEXTS` goes through the tests of encodings, damage and limits. It must hold three
records that do not share a line and that give three events. `_three_records` builds one from a
template: date it `2024-0{k}`, so that `MIDDLE_RECORD` finds the second, and name a sensor of
`SENSORS`.
"""

import json

from skyledger.events import AntennaArray, Sensor
from skyledger.formats.element_sets import omm
from skyledger.formats.element_sets.tle import write_tle
from skyledger.formats.orbits.cdm import RTN_COVARIANCE
from skyledger.formats.orbits.odm import AXES
from skyledger.formats.sensors import Sensors
from skyledger.formats.text import ndm
from tests.support import sky

SITE = {"latitude_deg": 50, "longitude_deg": 5, "height_m": 0, "angles": "astrometric"}
SIGMAS = {"angle_sigma_arcsec": 1, "range_sigma_m": 10, "range_rate_sigma_m_s": 1}
RADAR = Sensor(name="RADAR", kind="array-radar", carrier_hz=410e6, **SITE, **SIGMAS)
ARRAY = AntennaArray(
    azimuth_deg=180,
    elevation_deg=70,
    element_beamwidth_deg=(7, 5),
    antennas_enu_m=((0, 0, 0), (5, 0, 0), (0, 10, 0)),
    beams_deg=((0, 0), (1, 0)),
)
TELESCOPES = {
    n: Sensor(name=n, kind="telescope", **SITE, **SIGMAS) for n in ("CÔTE", "2007", "J75")
}
SENSORS = Sensors(TELESCOPES | {"RADAR": RADAR}, "RADAR", {"RADAR": ARRAY})

SETS = sky.history(3, name="CAFÉ <1> & CO", bstar=1.5e-4, international_designator="2018-001A")
_MESSAGES = [omm.omm_of(one, sky.START) for one in SETS]
_ROWS = [{key: str(ndm.bare_value(value)) for key, value in m.keywords()} for m in _MESSAGES]
ELEMENT_TEXTS = {
    "tle": "".join(map(write_tle, SETS)),
    "kvn": "".join(ndm.write_kvn(_MESSAGES)),
    "xml": "".join(ndm.write_xml(_MESSAGES)),
    "json": "".join(omm.write_omm_json(_MESSAGES)),
    "json-lines": "".join(json.dumps(row) + "\n" for row in _ROWS),
    "csv": "".join(",".join(row) + "\n" for row in (_ROWS[0], *(r.values() for r in _ROWS))),
}


def _three_records(record, above="", below=""):
    """Repeat a template with `{k}` as 1, 2 and 3, between a header and a footer."""
    return above + "".join(record.format(k=k) for k in (1, 2, 3)) + below


_METADATA = {
    "TIME_SYSTEM": "UTC",
    "PARTICIPANT_1": "CÔTE",
    "PARTICIPANT_2": "{k}",
    "ANGLE_TYPE": "AZEL",
}
_ANGLES = [(f"ANGLE_{n}", f"2024-0{{k}}-14T22:00:0{s}", f"{n}{s}.5") for s in (0, 5) for n in "12"]
TEXTS = ELEMENT_TEXTS | {
    "tdm": _three_records(
        "META_START\n"
        + "".join(f"{key} = {value}\n" for key, value in _METADATA.items())
        + "META_STOP\nDATA_START\n"
        + "".join(f"{key} = {time} {value}\n" for key, time, value in _ANGLES)
        + "DATA_STOP\n",
        "CCSDS_TDM_VERS = 2.0\n",
    ),
    "tdm-xml": _three_records(
        "<segment>\n<metadata>\n"
        + "".join(f"<{key}>{value}</{key}>\n" for key, value in _METADATA.items())
        + "</metadata>\n<data>\n"
        + "".join(
            f"<observation><EPOCH>{time}</EPOCH><{key}>{value}</{key}></observation>\n"
            for key, time, value in _ANGLES
        )
        + "</data>\n</segment>\n",
        '<?xml version="1.0"?>\n<tdm>\n<body>\n',
        "</body>\n</tdm>\n",
    ),
    "iod": _three_records(
        "1234{k} 98 123A   2007 G 20080{k}22112233444 56 25 1122334-112233 39 S\n"
    ),
    "mpc": _three_records(
        "     ABC12{k}   C2024 0{k} 01.90000 05 31 10.25 -05 12 30.4          12.1 V      J75\n"
    ),
    "ades": _three_records(
        "2554{k} | CCD|J75 |2024-0{k}-14T22:00:00.5Z| 80.25 | -5.5  |0.4  |0.6\n",
        "trkSub|mode|stn |obsTime               |ra     |dec    |rmsRA|rmsDec\n",
    ),
    "ades-xml": _three_records(
        "<optical>\n<trkSub>2554{k}</trkSub><mode>CCD</mode><stn>J75</stn>\n"
        "<obsTime>2024-0{k}-14T22:00:00.5Z</obsTime><ra>80.25</ra><dec>-5.5</dec>\n"
        "<rmsRA>0.4</rmsRA><rmsDec>0.6</rmsDec>\n</optical>\n",
        '<?xml version="1.0"?>\n<ades version="2022">\n<obsBlock>\n<obsData>\n',
        "</obsData>\n</obsBlock>\n</ades>\n",
    ),
    "crd": _three_records(
        "H1 CRD 2 2024 04 01 12\nH2 CÔTE 7845 78 01 4 EUROLAS\nH3 orb 760390{k} 1155 882{k} 0 1 1\n"
        "H4 1 2024 0{k} 14 23 55 00 2024 0{k} 15 00 05 00 0 0 0 0 1 0 2 0\nC0 0 532.000 std\n"
        "11 86200.250000 0.048000000000 std 2 120 18 94.0 na na na 0.0 0 0.0\n"
        "11 100.500000 0.044000000000 std 2 120 19 83.0 na na na 0.0 0 0.0\nH8\n",
        below="H9\n",
    ),
    "observations": _three_records(
        "2024-0{k}-14T22:00:00,CÔTE,2554{k},80.25,-5.5,-4200\n",
        "epoch,sensor,label,ra_deg,dec_deg,range_rate_m_s\n",
    ),
    "beams": _three_records(
        "".join(f"2024-0{{k}}-14T22:00:0{s},{s % 2},20.5,{-4200 - s}\n" for s in range(4)),
        "epoch,beam,snr_db,doppler_hz\n",
    ),
    "satcat": _three_records(
        "CAFÉ {k},2024-00{k}A,9000{k},PAY,FR,2024-0{k}-14,,0.{k}5\n",
        "OBJECT_NAME,OBJECT_ID,NORAD_CAT_ID,OBJECT_TYPE,OWNER,LAUNCH_DATE,DECAY_DATE,RCS\n",
    ),
    "weather": _three_records("2024-0{k}-1{k},{k},15{k}.5\n", "DATE,AP_AVG,F10.7_OBS\n"),
    "weather-text": _three_records(
        "2024 0{k} 14" + " " * 68 + "   {k}" + " " * 30 + " 15{k}.5 150.0 150.0\n",
        "DATATYPE CssiSpaceWeather\nUPDATED 2024 Apr 01 06:40:00 UTC\nBEGIN OBSERVED\n",
        "END OBSERVED\n",
    ),
}
_HEADER = "CREATION_DATE = 2023-12-01T00:00:00\nORIGINATOR = CÔTE\n"
_STATE = "".join(
    f"{name} = {value}\n" for name, value in zip(AXES, (42164, 0, 0, 0, 3.07, 0.1), strict=True)
)
_CONVENTIONS = "OBJECT_ID = 9000{k}\nCENTER_NAME = EARTH\nREF_FRAME = GCRF\nTIME_SYSTEM = UTC\n"
TEXTS["cdm"] = _three_records(
    f"CCSDS_CDM_VERS = 1.0\n{_HEADER}MESSAGE_ID = {{k}}\nTCA = 2024-0{{k}}-14T22:00:00\n"
    + "".join(
        f"OBJECT = OBJECT{n}\nOBJECT_DESIGNATOR = {n}\nREF_FRAME = GCRF\n{_STATE}"
        + "".join(f"{name} = 0.5 [{units}]\n" for name, units in RTN_COVARIANCE.items())
        for n in (1, 2)
    )
)
TEXTS["opm"] = _three_records(
    f"CCSDS_OPM_VERS = 2.0\n{_HEADER}{_CONVENTIONS}EPOCH = 2024-0{{k}}-14T22:00:00\n{_STATE}"
)
TEXTS["oem"] = _three_records(
    f"META_START\n{_CONVENTIONS}META_STOP\n"
    + "".join(f"2024-0{{k}}-14T22:00:0{s} 42164 {3 * s} 0 0 3.0 0\n" for s in (0, 1)),
    f"CCSDS_OEM_VERS = 2.0\n{_HEADER}",
)
TEXTS["tle-and-iod"] = write_tle(SETS[0]) + TEXTS["iod"].partition("\n")[2]
# SigMF has no records, and its samples are in a second file, so it stands apart from TEXTS.
SIGMF_METADATA = json.dumps({"global": {"core:datatype": "ci16_le", "core:sample_rate": 78_125}})
# A table of Earth orientation gives one event, so it stands apart too.
FINALS = "24 114 60323.00 I  0.100000 0.000010  0.200000 0.000010  I 0.0100000 0.0000100\n"
# So does each of these ephemerides, of a geostationary object.
EPHEMERIS_TEXTS = {
    "sp3": "#cP2024  1 14  0  0  0.00000000       9 ORBIT IGS20 HLM  IGS\n"
    "## 2297\n%c G  cc GPS ccc\n"
    + "".join(
        f"*  2024  1 14  0 {k:2}  0.00000000\nPG01{42164:14.6f}{k / 10:14.6f}{1:14.6f}\n"
        for k in range(9)
    ),
    "cpf": "H1 CPF 2 HTS 2024 1 13 12 164 1 orb\n"
    "H2 7603901 1155 90001 2024 1 14 0 0 0 2024 1 15 0 0 0 60 1 1 0 0 0 1\n"
    + "".join(f"10 0 60323 {60 * k}.0 0 42164000.0 {k}00.0 1.0\n" for k in range(9)),
    "starlink": "created:2024-01-13 11:52:48 UTC\nephemeris_start:2024-01-14 00:00:00 UTC\nUVW\n"
    + "".join(
        f"202401400000{s}.000 42164 {3 * s} 0 0 3.0 0\n" + ("1e-06 " * 7 + "\n") * 3
        for s in range(3)
    ),
}
# Matches the line that holds the date of the second record, in every entry of TEXTS.
MIDDLE_RECORD = rb"(?m)^.*(2024.02|200802|18001\.5|01-01T12).*$"
TABLES = ("csv", "observations", "beams", "satcat", "weather")


def contents(events):
    """Return what each event says, without its source and what depends on its neighbours."""
    aside = {"id": True, "source": True, "bulletin": {"issued"}}
    return [event.model_dump_json(exclude=aside) for event in events]
