"""A server of an asyncio library, which a plain test can drive."""

import asyncio
import threading

from .processes import PATIENCE_S


class AsyncServer:
    """A subclass has the coroutine `serve`."""

    def __init__(self):
        self.loop = asyncio.new_event_loop()
        threading.Thread(target=self.loop.run_forever, daemon=True).start()

    def do(self, work):
        return asyncio.run_coroutine_threadsafe(work, self.loop).result(PATIENCE_S)

    def start(self):
        self.do(self.serve())
        return self
