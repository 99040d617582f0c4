"""A damaged row of a table costs no other, here in a survey's population."""

import numpy as np
from hypothesis import given

from skyledger_survey.mission import Mission
from skyledger_survey.population import population_of
from tests.shared.formats.strategies import damaged

HEADING = (
    "diameter_m,semi_major_axis_km,eccentricity,inclination_deg,raan_deg,"
    "argument_of_perigee_deg,mean_anomaly_deg\n0.25,7100,0.01,98.5,10,20,30\n"
)

ROW = "0.5,7200,0.01,53.25,40,50,60\n"


@given(damaged(HEADING + ROW + ROW.replace("0.5", "0.75"), len(HEADING), len(HEADING + ROW) - 1))
def test_a_damaged_row_of_a_population_costs_no_other(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    found = population_of(Mission(population={"table": tmp_path / "a.csv"}))
    assert {0.25, 0.75} <= set(found.sizes_m.tolist())
    assert np.isfinite(found.elements).all()
