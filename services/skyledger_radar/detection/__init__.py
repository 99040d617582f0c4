"""From voltages to echoes (the paper's section II.II), a few seconds at a time."""
