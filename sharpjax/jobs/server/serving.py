"""The server. Clients share the cores, and each has its own threads to read and to write."""

import contextlib
import logging
import signal
import socket
import socketserver
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from sharpjax._core.errors import SharpjaxError
from sharpjax._runtime.threads import MOST_CORES, cores
from sharpjax.io.scans.library import ismrmrd
from sharpjax.io.scans.raw.mrd_stream import Messages
from sharpjax.jobs.server.session import Job, converse

LINGER = 2.0  # Seconds for which a refused client's data is discarded, so that it can read why.
log = logging.getLogger("sharpjax.serve")


class Limits(NamedTuple):
    clients: int = 8
    idle: float = 120
    scan_bytes: float = 2 * 2**30


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address, request_queue_size = True, 64

    def __init__(self, host: str, port: int, limits: Limits) -> None:
        self.limits, self.seats = limits, threading.BoundedSemaphore(limits.clients)
        self.pool = ThreadPoolExecutor(min(cores(), MOST_CORES))
        self.sessions: set[Session] = set()
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), Session)
        except OSError as error:
            raise SharpjaxError(
                f"Cannot listen on {host}:{port}: {error.strerror}. Give another `port` or `host`."
            ) from error

    def server_close(self) -> None:
        for session in list(self.sessions):
            session.fail("The server is stopping. Send the scan again later.")
        self.pool.shutdown(cancel_futures=True)
        super().server_close()


class Session(socketserver.StreamRequestHandler):
    server: Server
    wbufsize, disable_nagle_algorithm = -1, True

    def handle(self) -> None:
        self.connection.settimeout(self.server.limits.idle)
        self._sender, self._failure, self._count = ismrmrd.ProtocolSerializer(self.wfile), "", 0
        self._jobs: list[Future[list[Any]]] = []
        if self.server.seats.acquire(blocking=False):
            self.server.sessions.add(self)
            try:
                self._converse()
            finally:
                self.server.sessions.discard(self)
                self.server.seats.release()
        else:
            self._failure = (
                f"The server has its {self.server.limits.clients} clients. Try again later."
            )
        # A message can quote the client's data, so the log has only the outcome.
        log.info("%s after %d images", "failed" if self._failure else "done", self._count)
        with contextlib.suppress(OSError):
            self.connection.settimeout(LINGER)
            if self._failure:
                self._sender.serialize(f"ERROR: {self._failure}")
            self._sender.close()
            self.connection.shutdown(socket.SHUT_WR)
            end = time.monotonic() + LINGER
            while self._failure and time.monotonic() < end and self.connection.recv(2**20):
                pass

    def finish(self) -> None:
        with contextlib.suppress(OSError):
            super().finish()

    def fail(self, why: str) -> None:
        """From any thread. It ends the reading, and drops the slices that have not been begun."""
        self._failure = self._failure or why
        for job in list(self._jobs):
            job.cancel()
        with contextlib.suppress(OSError):
            self.connection.shutdown(socket.SHUT_RD)

    def _converse(self) -> None:
        with ThreadPoolExecutor(1) as writer:

            def start(job: Job) -> None:
                if self._failure:
                    raise EOFError
                self._jobs.append(solving := self.server.pool.submit(job))
                writer.submit(self._guarded, lambda: self._send(solving))

            messages = Messages(self.rfile, self.server.limits.scan_bytes)
            self._guarded(lambda: converse(messages, start))

    def _send(self, solving: Future[list[Any]]) -> None:
        for message in solving.result() * (not self._failure):
            if isinstance(message, ismrmrd.Image):
                self._count += 1
                message.image_index = self._count % 2**16
            self._sender.serialize(message)
        self.wfile.flush()
        self._jobs.remove(solving)

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except SharpjaxError as error:
            self.fail(str(error))
        except TimeoutError:
            self.fail(f"Nothing moved for {self.server.limits.idle:g} seconds.")
        except (EOFError, OSError):
            self.fail("The stream ended without a closing message.")
        except Exception as error:  # Whatever one client sends, the others go on.
            self.fail(f"Cannot handle this stream ({type(error).__name__}: {str(error)[:100]}).")


def serve(host: str, port: int, limits: Limits) -> None:
    """Until SIGTERM or SIGINT."""
    with Server(host, port, limits) as server:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: threading.Thread(target=server.shutdown).start())
        log.info("listening on %s:%d", *server.server_address[:2])
        server.serve_forever(0.2)
    log.info("stopped")
