"""The MRD server, started here on loopback."""

import contextlib
import signal
import socket
import struct
import subprocess
import sys
import threading

import ismrmrd
import numpy as np
import pytest
from helpers import error, head_kspace, lines, sharpjax_command
from scan_files import header, readout, write_mrd

import sharpjax
from sharpjax.io.scans.raw.mrd_stream import Messages
from sharpjax.jobs.server.serving import Limits, Server

HOST, K = "127.0.0.1", head_kspace()
XML = header((48, 40, 1)).replace(
    "<encoding>",
    "<experimentalConditions><H1resonanceFrequency_Hz>1</H1resonanceFrequency_Hz></experimentalConditions><encoding>",
)
HEADER = struct.pack("<HI", 3, len(XML)) + XML.encode()
AXIAL = {"read_dir": (1, 0, 0), "phase_dir": (0, 1, 0), "slice_dir": (0, 0, 1)}


def slice_of(number, kept=range(40), **counters):
    head = AXIAL | {"position": (0, 0, 4 * number)}
    return [
        readout(
            (1 + number) * K[..., j],
            [8] * int(j == kept[-1]),
            head,
            line=j,
            slice=number,
            **counters,
        )
        for j in kept
    ]


@pytest.fixture
def port():
    with Server(HOST, 0, Limits(2, 60, 2**20)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield server.server_address[1]
        server.shutdown()


@contextlib.contextmanager
def client(port):
    with socket.create_connection((HOST, port), 120) as link, link.makefile("rwb") as stream:
        sender = ismrmrd.ProtocolSerializer(stream)

        def send(*messages):
            for one in messages:
                stream.write(one) if isinstance(one, bytes) else sender.serialize(one)
            stream.flush()

        yield send, iter(Messages(stream, np.inf))


def answer(port, *messages):
    with client(port) as (send, replies):
        send(*messages, b"\4\0")
        return list(replies)


def test_a_slice_comes_back_as_soon_as_it_is_whole(port):
    waveform = ismrmrd.Waveform.from_array(np.zeros((1, 4), "u4"))
    with client(port) as (send, replies):
        send(
            ismrmrd.ConfigText('{"combine": "rss"}'),
            HEADER,
            "text",
            waveform,
            np.ones(3, "f4"),
            *slice_of(3, repetition=2),
        )
        image = next(replies)
        assert (image.slice, image.repetition, image.position[2]) == (3, 2, 12)
        assert (
            error(image.data.squeeze().T, sharpjax.reconstruct(4 * K, combine="rss").image) < 1e-5
        )
        send(b"\4\0")
        assert list(replies) == []


def test_send_gets_the_image_of_the_command(port, tmp_path):
    kept = np.flatnonzero(lines(40))
    scan = write_mrd(tmp_path / "a.h5", XML, slice_of(0, kept) + slice_of(1, kept))
    assert sharpjax_command("send", scan, "-o", tmp_path / "x.mrd", port=port).exit_code == 0
    with ismrmrd.Dataset(tmp_path / "x.mrd", mode="r") as file:
        images = [file.read_image("image_0", n).data.squeeze().T for n in range(2)]
    assert error(images, sharpjax.reconstruct(scan).image) < 1e-4
    assert (
        "name fast"
        in sharpjax_command("send", scan, "-o", tmp_path / "y.mrd", port=port, config="x").output
    )


@pytest.mark.parametrize(
    ("messages", "words"),
    [
        ([ismrmrd.ConfigFile("../prior")], "no such configuration"),
        ([ismrmrd.ConfigText('{"prior": "a"}')], "sets only"),
        ([ismrmrd.ConfigText("<a><strength>-1</strength></a>")], "above zero"),
        ([struct.pack("<H", 77)], "Unknown"),
        ([struct.pack("<HI", 3, 2**32 - 1)], "limit"),
        ([struct.pack("<HI", 3, 1) + b"<"], "Cannot read"),
        (slice_of(0), "header before"),
        ([HEADER, *slice_of(0)[:1] * 600], "passes the limit"),
        ([HEADER, ismrmrd.Image.from_array(np.ones((2, 2), "f4"), transpose=False)], "not images"),
        ([HEADER, *slice_of(0, [3])], "same line number"),
    ],
)
def test_an_error_comes_back_as_text_and_harms_no_other(port, messages, words):
    (text,) = answer(port, *messages)
    assert text.startswith("ERROR") and words in text
    assert isinstance(answer(port, HEADER, *slice_of(0))[0], ismrmrd.Image)


def test_silent_clients_are_dropped_and_one_too_many_is_refused():
    with Server(HOST, 0, Limits(1, 1.5)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            with client(port := server.server_address[1]) as (send, replies):
                while not server.sessions:
                    send()
                assert "its 1 clients" in answer(port)[0]
                assert "Nothing moved" in next(replies)
        finally:
            server.shutdown()


def test_it_listens_on_loopback_logs_no_name_and_stops_on_sigterm():
    words = [sys.executable, "-m", "sharpjax", "serve", "--port", "0"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        try:
            host, port = process.stderr.readline().split()[-1].split(":")
            assert host == HOST
            with client(int(port)) as (send, replies):
                send(HEADER, *slice_of(0))
                next(replies)
                process.send_signal(signal.SIGTERM)
                assert "stopping" in next(replies)
            assert process.wait(60) == 0 and "PRIVATE" not in process.stderr.read()
        finally:
            process.kill()
