"""Independent readers accept the OMMs that we write."""

import io
import json
import math
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from sgp4 import omm as sgp4_omm
from sgp4.api import Satrec

from skyledger.formats.element_sets import omm
from skyledger.formats.text import ndm
from tests.shared.formats.strategies import element_sets
from tests.support import sky


@settings(max_examples=40)
@given(element_sets)
def test_the_sgp4_package_reads_omm_as_xml_and_json(elements):
    messages = [omm.omm_of(elements, sky.START)]
    as_xml, as_json = ("".join(write(messages)) for write in (ndm.write_xml, omm.write_omm_json))
    for fields in (*sgp4_omm.parse_xml(io.StringIO(as_xml)), *json.loads(as_json)):
        sgp4_omm.initialize(theirs := Satrec(), fields)
        assert (fields["OBJECT_NAME"], theirs.satnum) == (elements.name, elements.norad_id)
        assert (theirs.ecco, theirs.bstar) == (elements.eccentricity, elements.bstar)
        assert theirs.no_kozai * 1440 / math.tau == pytest.approx(elements.mean_motion_rev_day)


def test_a_character_that_xml_forbids_does_not_spoil_the_file():
    message = omm.omm_of(sky.element_set(name="A\uffff"), sky.START)
    root = ElementTree.fromstring("".join(ndm.write_xml([message])))
    assert root.findtext(".//OBJECT_NAME") == "A\ufffd"
