"""An array radar's live stream of UDP packets, gathered into blocks.

A packet is a big-endian 64-bit counter, then 32 samples of every antenna as big-endian int32
pairs. A process of its own reads the socket, so that nothing else delays it.
"""

import logging
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import get_context, parent_process
from multiprocessing.queues import Queue
from multiprocessing.synchronize import Event as Flag
from queue import Empty, Full

import numpy as np

from skyledger.errors import UsageError
from skyledger.events.radar import MAX_BLOCK_BYTES
from skyledger.formats.radar.sigmf import Samples, sample_number

from .feeds.settings import StreamSettings

log = logging.getLogger(__name__)
PACKET_SAMPLES = 32
_OPEN_BLOCKS = 3  # a packet may be this many blocks late
_QUEUED_BLOCKS = 600  # 15 s of the usual stream
_SOCKET_BYTES, _PAUSE_S = 2**26, 0.2


class BlockAssembler:
    """Packets in any order. One that never comes is zeros, and one that comes too late is lost."""

    def __init__(self, stream: StreamSettings, antennas: int) -> None:
        self._stream, self.packet_bytes = stream, 8 + PACKET_SAMPLES * antennas * 8
        self._packets = 2 ** int(np.log2(MAX_BLOCK_BYTES // self.packet_bytes))
        self._origin = sample_number(stream.sync_epoch, stream.sample_rate_hz)
        self._open: dict[int, tuple[bytearray, set[int]]] = {}
        self._closed = dict[int, None]()
        self.refused = 0

    def add(self, packet: memoryview) -> Iterator[Samples]:
        counter, size = int.from_bytes(packet[:8]), self.packet_bytes - 8
        number, place = divmod(counter, self._packets)
        if len(packet) != self.packet_bytes or number in self._closed or counter >= 2**44:
            self.refused += 1
            return
        if number not in self._open:
            if len(self._open) == _OPEN_BLOCKS:
                yield self._close(next(iter(self._open)))
            self._open[number] = bytearray(size * self._packets), set()
        data, present = self._open[number]
        data[place * size : (place + 1) * size] = packet[8:]
        present.add(place)
        if len(present) == self._packets:
            yield self._close(number)

    def flush(self) -> list[Samples]:
        return [self._close(number) for number in sorted(self._open)]

    def _close(self, number: int) -> Samples:
        data, present = self._open.pop(number)
        self._closed = dict.fromkeys([*self._closed, number][-200:])
        count = self._packets * PACKET_SAMPLES
        return Samples(
            self._stream.sample_rate_hz,
            self._stream.centre_hz,
            self._origin + number * count,
            count,
            "ci32_le",
            np.frombuffer(data, ">i4").astype("<i4").tobytes(),
            count - len(present) * PACKET_SAMPLES,
        )


def _receive(
    source: socket.socket,
    gatherer: BlockAssembler,
    out: "Queue[tuple[Samples | None, int]]",
    stop: Flag,
) -> None:
    """Puts each block with the count of packets dropped since the last, and None at the end."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # its parent says when to stop
    room, parent = memoryview(bytearray(gatherer.packet_bytes + 1)), parent_process()
    source.settimeout(_PAUSE_S)
    out.put((None, 0))

    def hand_over(blocks: list[Samples]) -> None:
        for block in blocks:
            try:
                out.put_nowait((block, gatherer.refused))
                gatherer.refused = 0
            except Full:
                gatherer.refused += block.count // PACKET_SAMPLES

    while True:
        try:
            blocks = list(gatherer.add(room[: source.recv_into(room)]))
            if not blocks:
                continue
        except TimeoutError:
            blocks = gatherer.flush()
        hand_over(blocks)
        if parent and not parent.is_alive():
            out.cancel_join_thread()
            return
        if stop.is_set():
            hand_over(gatherer.flush())
            out.put((None, gatherer.refused))
            return


@contextmanager
def listening(
    stream: StreamSettings, antennas: int, should_stop: Callable[[], bool]
) -> Iterator[tuple[int, Iterator[tuple[list[Samples], int]]]]:
    """The port, and whatever has come since the last look: blocks, and a count of dropped packets.

    A look waits a moment, and may find nothing. The looks end once `should_stop` and all is taken.
    """
    spawning = get_context("spawn")
    blocks: Queue[tuple[Samples | None, int]] = spawning.Queue(_QUEUED_BLOCKS)
    stop = spawning.Event()

    def looks() -> Iterator[tuple[list[Samples], int]]:
        while receiver.is_alive() or not blocks.empty():
            if should_stop():
                stop.set()
            taken: list[tuple[Samples | None, int]] = []
            with suppress(Empty):
                while len(taken) < 32:
                    taken.append(blocks.get(timeout=0.002 if taken else _PAUSE_S))
            yield [one for one, _ in taken if one], sum(dropped for _, dropped in taken)

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as source:
        source.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BYTES)
        if (granted := source.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)) < 2**22:
            log.warning("the UDP buffer is only %d bytes; raise net.core.rmem_max", granted)
        try:
            source.bind((stream.host, stream.port))
        except OSError as error:
            raise UsageError(f"UDP {stream.host}:{stream.port}: {error.strerror}") from None
        arguments = source, BlockAssembler(stream, antennas), blocks, stop
        receiver = spawning.Process(target=_receive, args=arguments, daemon=True)
        receiver.start()
        try:
            blocks.get(timeout=60)  # it is reading
            yield source.getsockname()[1], looks()
        finally:
            receiver.kill()
            receiver.join()
