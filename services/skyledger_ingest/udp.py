"""Receives an array radar's live stream of UDP packets, and assembles them into blocks.

A packet is a big-endian 64-bit counter, then 32 samples of every antenna as big-endian int32 pairs.
A separate process reads the socket, so that nothing else delays it.

The durations below are for the BIRALES radar's stream of 32 antennas at 78,125 samples a second.
That is 20 MB/s, and a block of 64 packets lasts 26 ms.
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
from skyledger.events.base import MAX_CONTENT_BYTES
from skyledger.formats.radar.sigmf import SampleBlock, sample_number

from .feeds.settings import StreamSettings

log = logging.getLogger(__name__)

PACKET_SAMPLES = 32
"""The samples of each antenna in one packet, as the BIRALES radar sends them."""
_MAX_PACKET_COUNTER = 2**44
"""A counter this large is taken for noise. This chosen value takes 228 years to reach."""
_MAX_OPEN_BLOCKS = 3
"""How many blocks may wait for missing packets at once.

This chosen value allows 50 to 80 ms of delay.
"""
_REMEMBERED_BLOCKS = 200
"""How many closed blocks are remembered, so that a late packet reopens none.

This chosen value covers 5 s.
"""
_MAX_QUEUED_BLOCKS = 600
"""How many blocks may wait while the pipeline is busy.

This chosen value holds about 15 s, or 315 MB.
"""
_MAX_POLL_BLOCKS = 32
"""The most blocks that one poll returns. This chosen value is under a second, or 17 MB."""
_REQUESTED_BUFFER_BYTES = 2**26
"""The socket buffer that is asked of the kernel. This chosen value holds about 3 s."""
_MIN_BUFFER_BYTES = 2**22
"""A smaller socket buffer than this draws a warning. This chosen value holds 0.2 s."""
_IDLE_TIMEOUT_S = 0.2
"""After this long with no packet, open blocks are flushed.

This chosen value is about eight blocks.
"""
_NEXT_BLOCK_TIMEOUT_S = 0.002
"""How long a poll that has a block waits for another.

This chosen value takes only those already queued.
"""
_START_TIMEOUT_S = 60
"""How long the receiving process may take to start. This chosen value allows for a busy machine."""


class BlockAssembler:
    """Assembles packets, which may come in any order, into blocks of samples.

    A packet that never comes leaves zeros. One that comes too late, or is malformed, is dropped and
    counted in `dropped_packets`.
    """

    def __init__(self, stream: StreamSettings, antennas: int) -> None:
        self._stream, self.packet_bytes = stream, 8 + PACKET_SAMPLES * antennas * 8
        self._packets_per_block = 2 ** int(np.log2(MAX_CONTENT_BYTES // self.packet_bytes))
        self._origin = sample_number(stream.sync_epoch, stream.sample_rate_hz)
        self._open: dict[int, tuple[bytearray, set[int]]] = {}
        self._closed = dict[int, None]()
        self.dropped_packets = 0

    def add(self, packet: memoryview) -> Iterator[SampleBlock]:
        """Take one packet, and yield any block that it completes or forces to close."""
        counter, payload_bytes = int.from_bytes(packet[:8]), self.packet_bytes - 8
        block_number, slot = divmod(counter, self._packets_per_block)
        if (
            len(packet) != self.packet_bytes
            or block_number in self._closed
            or counter >= _MAX_PACKET_COUNTER
        ):
            self.dropped_packets += 1
            return
        if block_number not in self._open:
            if len(self._open) == _MAX_OPEN_BLOCKS:
                yield self._close(next(iter(self._open)))
            self._open[block_number] = bytearray(payload_bytes * self._packets_per_block), set()
        data, present = self._open[block_number]
        data[slot * payload_bytes : (slot + 1) * payload_bytes] = packet[8:]
        present.add(slot)
        if len(present) == self._packets_per_block:
            yield self._close(block_number)

    def flush(self) -> list[SampleBlock]:
        """Close and return every open block, complete or not."""
        return [self._close(block_number) for block_number in sorted(self._open)]

    def _close(self, block_number: int) -> SampleBlock:
        data, present = self._open.pop(block_number)
        self._closed = dict.fromkeys([*self._closed, block_number][-_REMEMBERED_BLOCKS:])
        count = self._packets_per_block * PACKET_SAMPLES
        return SampleBlock(
            self._stream.sample_rate_hz,
            self._stream.centre_hz,
            self._origin + block_number * count,
            count,
            "ci32_le",
            np.frombuffer(data, ">i4").astype("<i4").tobytes(),
            count - len(present) * PACKET_SAMPLES,
        )


def _receive(
    udp_socket: socket.socket,
    assembler: BlockAssembler,
    queue: "Queue[tuple[SampleBlock | None, int]]",
    stop: Flag,
) -> None:
    """Read the socket until told to stop. This runs in the receiving process.

    Each block is queued with the count of packets dropped since the block before. None takes the
    place of a block in the first message and in the last.
    """
    for signal_number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(signal_number, signal.SIG_IGN)  # its parent says when to stop
    buffer, parent = memoryview(bytearray(assembler.packet_bytes + 1)), parent_process()
    udp_socket.settimeout(_IDLE_TIMEOUT_S)
    queue.put((None, 0))

    def enqueue(blocks: list[SampleBlock]) -> None:
        for block in blocks:
            try:
                queue.put_nowait((block, assembler.dropped_packets))
                assembler.dropped_packets = 0
            except Full:
                assembler.dropped_packets += block.count // PACKET_SAMPLES

    while True:
        try:
            blocks = list(assembler.add(buffer[: udp_socket.recv_into(buffer)]))
            if not blocks:
                continue
        except TimeoutError:
            blocks = assembler.flush()
        enqueue(blocks)
        if parent and not parent.is_alive():
            queue.cancel_join_thread()
            return
        if stop.is_set():
            enqueue(assembler.flush())
            queue.put((None, assembler.dropped_packets))
            return


@contextmanager
def listening(
    stream: StreamSettings, antennas: int, should_stop: Callable[[], bool]
) -> Iterator[tuple[int, Iterator[tuple[list[SampleBlock], int]]]]:
    """Bind the stream's socket, and give its port and an iterator of polls.

    Each poll waits briefly, and returns the blocks that have come since the last one, if any, with
    a count of dropped packets. The polls end once `should_stop` is true and the queue is empty.
    """
    context = get_context("spawn")
    blocks: Queue[tuple[SampleBlock | None, int]] = context.Queue(_MAX_QUEUED_BLOCKS)
    stop = context.Event()

    def polls() -> Iterator[tuple[list[SampleBlock], int]]:
        while receiver.is_alive() or not blocks.empty():
            if should_stop():
                stop.set()
            taken: list[tuple[SampleBlock | None, int]] = []
            with suppress(Empty):
                while len(taken) < _MAX_POLL_BLOCKS:
                    taken.append(
                        blocks.get(timeout=_NEXT_BLOCK_TIMEOUT_S if taken else _IDLE_TIMEOUT_S)
                    )
            yield [block for block, _ in taken if block], sum(dropped for _, dropped in taken)
        if not stop.is_set():
            raise ChildProcessError(f"the UDP receiver died, with status {receiver.exitcode}")

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp_socket:
        udp_socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _REQUESTED_BUFFER_BYTES)
        if (
            granted := udp_socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
        ) < _MIN_BUFFER_BYTES:
            log.warning("the UDP buffer is only %d bytes; raise net.core.rmem_max", granted)
        try:
            udp_socket.bind((stream.host, stream.port))
        except OSError as error:
            raise UsageError(f"UDP {stream.host}:{stream.port}: {error.strerror}") from None
        arguments = udp_socket, BlockAssembler(stream, antennas), blocks, stop
        receiver = context.Process(target=_receive, args=arguments, daemon=True)
        receiver.start()
        try:
            blocks.get(timeout=_START_TIMEOUT_S)  # the receiver's first message says it is ready
            yield udp_socket.getsockname()[1], polls()
        finally:
            receiver.kill()
            receiver.join()
