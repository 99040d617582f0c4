"""Starts Orekit for the tests that use it as a reference."""

from skyledger.estimation.orekit_bridge import start_orekit


def start():
    """Start the product's Java machine, as a process has only one, and allow `import org...`."""
    start_orekit()
    import jpype.imports  # noqa: F401
