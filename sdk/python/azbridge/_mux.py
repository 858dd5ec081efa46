"""Carries calls in both directions over one stream of batches."""

import itertools
import queue
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

from ._guest import Guest
from ._plugin import Plugin
from ._wire import Message, decode, encode

# The host has no more calls in flight, so none waits for a thread.
_MAX_CALLS = 4096
# A batch of this size takes no more frames.
_BATCH_BYTES = 256 << 10


class Mux:
    def __init__(self, plugin: Plugin) -> None:
        self._guest = Guest(plugin, self._call_host)
        self._threads = ThreadPoolExecutor(_MAX_CALLS)
        self._outbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._ids = itertools.count(1)
        self._waiting: dict[int, queue.SimpleQueue[bytes]] = {}

    def receive(self, batches: Iterable[bytes]) -> None:
        """Returns when the stream ends."""
        for batch in batches:
            for frame in decode("Batch", batch).get("frames", ()):
                number, body = frame.get("id", 0), frame.get("body", b"")
                if frame.get("reply"):
                    self._waiting.pop(number).put(body)
                else:
                    self._threads.submit(self._serve, number, body, time.monotonic())

    def batches(self) -> Iterator[bytes]:
        """What there is to send, for ever."""
        while True:
            frames = [self._outbox.get()]
            size = len(frames[0]["body"])
            while size < _BATCH_BYTES and not self._outbox.empty():
                frames.append(self._outbox.get())
                size += len(frames[-1]["body"])
            yield encode("Batch", {"frames": frames})

    def _serve(self, number: int, call: bytes, received: float) -> None:
        self._outbox.put({"id": number, "reply": True, "body": self._guest.serve(call, received)})

    def _call_host(self, call: bytes, timeout: float | None) -> bytes:
        number = next(self._ids)
        reply = self._waiting[number] = queue.SimpleQueue()  # it stays until the reply comes, however late
        self._outbox.put({"id": number, "body": call})
        try:
            return reply.get(timeout=timeout)
        except queue.Empty:
            raise TimeoutError from None
