"""An array radar: from its antennas' voltages to tracks and first orbits."""
