from skyledger.estimation.orekit_bridge import start_orekit


def start():
    """The product's own Java machine, since a process has only one."""
    start_orekit()
    import jpype.imports  # noqa: F401
