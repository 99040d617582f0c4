"""Physical constants and unit conversions, each with its source."""

import math

DAY_S = 86_400.0  # a day without a leap second
ARCSEC_RAD = math.pi / 648_000  # half a turn is 180 × 3,600 arcseconds
LIGHT_SPEED_M_S = 299_792_458.0  # exact, by the definition of the metre

EARTH_MU_M3_S2 = 3.986004415e14  # the gravitational parameter of EGM96
EARTH_RADIUS_M = 6_378_136.3  # the equatorial radius of EGM96
EARTH_FLATTENING = 1 / 298.257223563  # WGS 84
EARTH_ROTATION_RAD_S = 7.292115e-5  # WGS 84
J2 = 1.08262668e-3  # the Earth's oblateness, from EGM96
# J2 to J6 of EGM96, unnormalised.
ZONAL_HARMONICS = (J2, -2.53265649e-6, -1.61962159e-6, -2.27296083e-7, 5.40681239e-7)

SUN_MU_M3_S2 = 1.32712440041e20  # DE440
MOON_MU_M3_S2 = 4.902800118e12  # DE440
ASTRONOMICAL_UNIT_M = 149_597_870_700.0  # exact, by the IAU's definition of 2012
SOLAR_PRESSURE_N_M2 = 4.56e-6  # at 1 au: an irradiance of 1,367 W/m² over the speed of light
