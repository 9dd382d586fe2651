"""The daemon under a small heap, as in a container, and what it reads ahead of a reader that has stopped."""

import contextlib
import random
import resource
import selectors
import socket
import threading
import time

from releases import daemon_of
from tunnel_case import FORWARD, Link, TunnelCase, background, read_all, send_and_end

CAP = ["env", f"DOTNET_GCHeapHardLimit={96 << 20:x}"]
CONTENT = random.Random(1).randbytes(3_000_000)


class Flood(contextlib.AbstractContextManager):
    """Writes to every socket that it is given for as long as that takes bytes."""

    def __init__(self):
        self.selector, self.last_write, self.written, self.broken = selectors.DefaultSelector(), time.monotonic(), 0, 0
        self.is_running = True
        self.thread = threading.Thread(target=self.run)
        self.thread.start()

    def __exit__(self, *_):
        self.is_running = False
        self.thread.join()
        self.selector.close()

    def add(self, connection):
        connection.setblocking(False)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 16)
        self.selector.register(connection, selectors.EVENT_WRITE)
        self.last_write = time.monotonic()

    def is_held_back(self):
        return time.monotonic() - self.last_write > 2

    def run(self):
        while self.is_running:
            for key, _ in self.selector.select(0.05):
                try:
                    self.written += key.fileobj.send(CONTENT[:1 << 16])
                    self.last_write = time.monotonic()
                except BlockingIOError:
                    pass
                except OSError:
                    self.selector.unregister(key.fileobj)
                    self.broken += 1


class PressureCase(TunnelCase):
    def setUp(self):
        super().setUp()
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        self.listener = self.listen()
        self.flood = self.enterContext(Flood())

    def stall(self, count, is_upload):
        """Opens streams whose writers never stop and whose readers never start."""
        nears = [self.dial() for _ in range(count)]
        fars = [self.accept(self.listener) for _ in range(count)]
        for writer in nears if is_upload else fars:
            self.flood.add(writer)
        self.wait_until(self.flood.is_held_back, "the writers are held back")

    def assert_still_works(self, session):
        self.assert_carries(*session)
        self.assert_carries(*reversed(session))
        near, far = self.open_stream(self.listener)
        for writer, reader in (near, far), (far, near):
            background(send_and_end, writer, CONTENT)
            self.assertTrue(read_all(reader) == CONTENT)


class SmallHeapTests(PressureCase):
    links = [Link(rtt=10, rate=400)]

    def check_held_back(self, is_upload):
        self.server(prefix=CAP)
        self.client(*FORWARD, prefix=CAP)
        session = self.open_stream(self.listener)
        self.stall(300, is_upload)
        self.assert_still_works(session)
        self.assertEqual(self.flood.broken, 0)
        self.assertNotIn("Out of memory", self.bed.logs())

    def test_unread_downloads_are_held_back(self):
        self.check_held_back(is_upload=False)

    def test_unread_uploads_are_held_back(self):
        self.check_held_back(is_upload=True)

    def test_a_released_sender_cannot_be_held_back_and_loses_its_fullest_streams(self):
        self.programs = self.programs | {"server": daemon_of("0.2")}
        self.server()
        client = self.client(*FORWARD, prefix=CAP)
        session = self.open_stream(self.listener)
        near, far = self.open_stream(self.listener)
        endings = []
        background(self.download_for_ever, near, far, endings)
        self.stall(700, is_upload=False)
        self.expect_log(client, "Out of memory: reset")
        self.assert_still_works(session)
        self.assertLess(self.flood.broken, 700)
        self.assertEqual(endings, [], "a download that is being read is spared")

    @staticmethod
    def download_for_ever(near, far, endings):
        try:
            while True:
                far.sendall(CONTENT[:100_000])
                unread = 100_000
                while unread:
                    unread -= len(near.recv(unread)) or unread
        except OSError as error:
            endings.append(error)


class ReadAheadTests(PressureCase):
    links = [Link(rtt=40, rate=16)]

    def test_little_crosses_the_link_after_a_reader_stops(self):
        self.server()
        client = self.client(*FORWARD)
        near, far = self.open_stream(self.listener)
        near.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
        self.flood.add(far)
        read = 0
        while read < 6_000_000:
            read += len(near.recv(1 << 16))
        self.wait_until(self.flood.is_held_back, "the writer is held back")
        crossed = self.status(client)["connections"][0]["paths"][0]["bytesReceived"]
        self.assertLess(crossed * 0.95 - read, 800_000)
