"""A Haas control's Machine Data Collection port."""

import contextlib
import threading

from .mtconnect import Listener


class Haas(Listener):
    """Like the real one, it sends every answer to both of its clients."""

    def __init__(self, model="VF2"):
        super().__init__()
        self.url, self.lock, self.asked = f"mdc://127.0.0.1:{self.port}", threading.Lock(), set()
        self.model, self.macros, self.tool, self.parts = model, {4006: 21}, 0, 0
        self.is_busy = False

    def answer(self, question):
        if question.startswith("?Q600 "):
            return f"MACRO, {self.macros.get(int(question[6:]), 0):.6f}"
        idle = f"PROGRAM, O00110, IDLE, PARTS, {self.parts}"
        return {
            "?Q100": "SERIAL NUMBER, 1234567",
            "?Q101": "SOFTWARE VERSION, 100.21.000.1130",
            "?Q102": f"MODEL, {self.model}",
            "?Q201": f"USING TOOL, {self.tool}",
            "?Q402": f"M30 #1, {self.parts}",
            "?Q500": "STATUS, BUSY" if self.is_busy else idle,
        }.get(question, "UNKNOWN")

    def start(self):
        def talk(connection, *_):
            for line in connection.makefile():
                self.asked.add(line.split()[0])
                with self.lock:
                    answer = f">{self.answer(line.strip())}\r\n".encode()
                    for client in list(self.sockets):
                        with contextlib.suppress(OSError):
                            client.sendall(answer)

        return self.listen(talk)
