"""`skyledger listen`."""

import asyncio
import logging
from collections.abc import Iterator
from pathlib import Path

from skyledger.errors import UsageError
from skyledger.events import Event
from skyledger.formats.sensors import Sensors
from skyledger.runtime.embedded import open_home
from skyledger_ingest.radar import check_band, voltage_block
from skyledger_ingest.udp import StreamSettings, listening

from ..inputs import Tally
from ..pipeline import build_stages
from ..settings import Settings
from ..store import explaining_store_errors
from .run import stop_signals

log = logging.getLogger(__name__)


def listen_to_radar(
    stream: StreamSettings, sensors: Sensors, home: Path | None, settings: Settings
) -> None:
    try:
        sensor, array = sensors.find_array()
        check_band(sensor, stream.centre_hz, stream.sample_rate_hz)
    except ValueError as error:
        raise UsageError(f"the stream: {error}") from None
    tally, dropped = Tally(), 0

    def batches() -> Iterator[list[Event]]:
        nonlocal dropped
        with listening(stream, len(array.antennas_enu_m), lambda: bool(signals)) as (port, looks):
            log.info("listening", extra={"host": stream.host, "port": port})
            for blocks, refused in looks:
                batch: list[Event] = [
                    voltage_block(one, sensor, array, "the UDP stream") for one in blocks
                ]
                tally.add(batch)
                dropped += refused
                if refused:
                    log.warning(
                        "packets dropped: late, of the wrong size, or too many",
                        extra={"count": refused},
                    )
                yield batch

    with stop_signals() as signals:
        if home:
            with (
                explaining_store_errors(str(home)),
                open_home(home, build_stages(settings), settings.runtime) as runner,
            ):
                runner.follow(batches())
        else:
            from skyledger.runtime.kafka.publisher import publish_live

            asyncio.run(
                publish_live(batches(), settings.kafka, settings.runtime, lambda: bool(signals))
            )
    counts = {"lost_samples": tally.lost_samples, "dropped_packets": dropped}
    log.info("stopped", extra={"seconds": round(tally.voltage_seconds, 1), **counts})
