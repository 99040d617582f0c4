"""Declares the commands of a live system: those that run until they are stopped, and its upkeep."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from .arguments import Config, Files, Home, Out, SensorName, SensorsFile, reporting

app = typer.Typer()
Port = Annotated[
    int | None, typer.Option(min=0, max=65_535, help="Overrides the setting web.port.")
]
MetricsPort = Annotated[
    int | None, typer.Option(min=0, max=65_535, help="Overrides the setting metrics.port.")
]
LiveHome = Annotated[
    Path | None, typer.Option(file_okay=False, help="Process it here, and not on Kafka.")
]
Resume = Annotated[bool, typer.Option("--resume-feeds", help="Ask again a provider that refused.")]


@app.command()
def up(
    home: Annotated[
        Path, typer.Option(file_okay=False, help="The folder that keeps the state.")
    ] = Path("sky"),
    celestrak: Annotated[
        list[str] | None,
        typer.Option(
            metavar="GROUP",
            help="Download this group from CelesTrak, such as active, or a query such as "
            "CATNR=25544. Its space weather and SATCAT come too. It may be repeated.",
        ),
    ] = None,
    port: Port = None,
    resume: Resume = False,
    config: Config = None,
) -> None:
    """Run the feeds, every stage and the web service on this machine."""
    with reporting():
        from .commands.live import run_feeds, with_celestrak
        from .settings import load_settings

        settings = load_settings(config, service=not sys.stderr.isatty())
        settings = with_celestrak(settings, celestrak or [])
        run_feeds(home, settings.with_port("web", port), resume=resume)


@app.command()
def web(
    home: Home = None, port: Port = None, metrics_port: MetricsPort = None, config: Config = None
) -> None:
    """Serve the catalogue's pages and API."""
    with reporting():
        from .commands.live import run_web
        from .settings import load_settings

        run_web(
            home,
            load_settings(config, service=not sys.stderr.isatty())
            .with_port("web", port)
            .with_port("metrics", metrics_port),
        )


@app.command()
def feeds(resume: Resume = False, metrics_port: MetricsPort = None, config: Config = None) -> None:
    """Publish the configured feeds to Kafka."""
    with reporting():
        from .commands.live import run_feeds
        from .settings import load_settings

        run_feeds(
            None,
            load_settings(config, service=True).with_port("metrics", metrics_port),
            resume=resume,
        )


@app.command()
def replay(
    files: Files = None,
    speed: Annotated[float, typer.Option(min=0.01, help="A multiple of the real pace.")] = 60.0,
    home: LiveHome = None,
    sensors: SensorsFile = None,
    sensor: SensorName = None,
    config: Config = None,
) -> None:
    """Play recorded files in order of time, at a chosen speed."""
    with reporting():
        from skyledger_ingest import IngestSettings, read_file
        from skyledger_ingest.feeds.replay import replay_batches

        from .commands.live import follow_with_progress
        from .inputs import Inputs, choose_sensors
        from .settings import load_settings

        known, settings = choose_sensors(sensors, sensor), load_settings(config)
        ingest = settings.of(IngestSettings)
        events = (read_file(path, ingest, known) for path in Inputs(files or []).files)
        follow_with_progress("Replaying", partial(replay_batches, events, speed), home, settings)


@app.command()
def serve(
    stages: Annotated[list[str], typer.Argument(metavar="STAGE...", help="Stage names, or 'all'.")],
    metrics_port: MetricsPort = None,
    config: Config = None,
) -> None:
    """Run stages on Kafka and PostgreSQL, until SIGTERM."""
    with reporting():
        from .commands.serve import serve_stages
        from .settings import load_settings

        serve_stages(stages, load_settings(config, service=True).with_port("metrics", metrics_port))


@app.command()
def listen(
    sync_epoch: Annotated[str, typer.Option(metavar="TIME", help="When the counter was zero.")],
    centre_hz: Annotated[float, typer.Option(min=1, help="The middle of the band.")],
    sensors: SensorsFile = None,
    sensor: SensorName = None,
    sample_rate_hz: Annotated[
        float, typer.Option(min=1e3, max=1e7, help="The samples a second of one antenna.")
    ] = 78_125,
    host: Annotated[str, typer.Option(help="The address to bind.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65_535, help="0 takes any, and logs it.")] = 7200,
    home: LiveHome = None,
    config: Config = None,
) -> None:
    """Take an array radar's live UDP stream, until SIGTERM."""
    with reporting():
        from skyledger.formats.text.fields import time_option
        from skyledger_ingest.feeds.live import radar_batches
        from skyledger_ingest.feeds.settings import StreamSettings

        from .commands.live import follow
        from .inputs import choose_sensors
        from .settings import load_settings

        stream = StreamSettings(
            sync_epoch=time_option("--sync-epoch", sync_epoch),
            centre_hz=centre_hz,
            sample_rate_hz=sample_rate_hz,
            host=host,
            port=port,
        )
        known, settings = choose_sensors(sensors, sensor), load_settings(config, service=True)
        follow(lambda stop: radar_batches(stream, known, stop), home, settings)


@app.command()
def doctor(home: Home = None, config: Config = None) -> None:
    """Check the settings, the store, the broker and the data tables, and say what to do.

    It changes nothing. Exits 1 if it finds a fault.
    """
    with reporting():
        from .commands.doctor import print_diagnosis

        raise typer.Exit(print_diagnosis(home, config))


@app.command()
def backup(
    out: Out,
    home: Home = None,
    wait_s: Annotated[
        float, typer.Option(min=0, help="On Kafka, how long to wait for the stages to catch up.")
    ] = 600.0,
    config: Config = None,
) -> None:
    """Copy the store and the feeds' state to a new folder, while they are in use."""
    with reporting():
        from .commands.backup import write_backup
        from .settings import load_settings

        write_backup(out, home, load_settings(config), wait_s)
