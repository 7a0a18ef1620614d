"""A service that takes alerts over HTTP."""

import json
import time
from http.server import BaseHTTPRequestHandler

from .mtconnect import Listener


class Receiver(Listener):
    def __init__(self):
        super().__init__()
        self.taken, self.answers, self.headers = [], [], None
        self.retry_after, self.asked_at = None, []

    def start(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = receiver.answers.pop(0) if receiver.answers else 204
                receiver.headers = self.headers
                receiver.taken += [body] * (status == 204)
                receiver.asked_at.append(time.time())
                self.send_response(status)
                if receiver.retry_after:
                    self.send_header("Retry-After", receiver.retry_after())
                self.end_headers()

            def log_message(self, *_):
                pass

        return self.listen(Handler)
