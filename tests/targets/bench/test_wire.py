"""The two packet parsers, and the packing of zeros."""

import os
import random
import subprocess
import zlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from siftrig.assets import asset
from siftrig.targets.bench import wire
from siftrig.targets.bench.wire import Deframer, Packet, PacketKind

BYTE, HALF = st.integers(0, 255), st.integers(0, 65535)
PACKETS = st.builds(Packet, BYTE, BYTE, BYTE, BYTE, HALF, HALF, st.binary(max_size=wire.PAYLOAD_BYTES))
SPARSE = st.lists(st.binary(max_size=9) | st.integers(0, 5000).map(bytes), max_size=6).map(b"".join)


def test_a_packet_is_cobs_with_zlibs_crc():
    crc = zlib.crc32(bytes([3, 0, 1, 120, 2, 1, 0, 0, 0x41])).to_bytes(4, "little")
    assert 0 not in crc
    assert Packet(3, 0, 1, 120, 0x0102, 0, b"A").encode() == bytes([2, 3, 5, 1, 120, 2, 1, 1, 6, 0x41, *crc, 0])


def test_packing_leaves_out_zeros():
    assert wire.pack(bytes([0, 7, 0, 0, 0, 0, 0, 9, *[0] * 24, 5, 0])) == bytes([0b10000010, 7, 9, 0, 2, 1, 5])
    assert wire.pack(bytes(8 * 300)) == bytes([0, 255, 0, 43])


@given(st.lists(SPARSE, max_size=3), st.integers(0, 3), st.data())
def test_a_reply_is_taken_only_once_it_is_whole(areas, marks, data):
    body = b"\2" + b"".join(map(wire.pack, areas))
    whole = b"\xfe\xff\xfe"[:marks] + body + zlib.crc32(body).to_bytes(4, "little")[:2]
    sizes = [len(area) for area in areas]
    assert wire.take_reply(bytearray(whole[: data.draw(st.integers(0, len(whole) - 1))]), sizes) is None
    stream = bytearray(whole + b"next")
    assert wire.take_reply(stream, sizes) == (2, tuple(areas))
    assert stream == b"next"


@given(st.binary(max_size=60), st.lists(st.integers(0, 40), max_size=3))
def test_any_bytes_are_a_reply_of_the_right_sizes_or_none(junk, sizes):
    try:
        reply = wire.take_reply(bytearray(junk), sizes)
    except wire.Garbled:
        reply = None
    assert reply is None or [len(area) for area in reply.areas] == sizes


@given(st.lists(st.tuples(st.binary(max_size=300), PACKETS), max_size=5), st.integers(1, 200))
def test_packets_are_found_among_junk_however_it_is_cut_up(pairs, size):
    line = b"".join(junk + b"\0" + packet.encode() for junk, packet in pairs)
    deframer = Deframer()
    found = [packet for at in range(0, len(line), size) for packet in deframer.feed(line[at : at + size]) if packet]
    assert found == [packet for _, packet in pairs]


@given(PACKETS, st.integers(0), st.integers(0, 255))
def test_a_changed_or_missing_byte_never_gives_a_packet(packet, place, change):
    frame = bytearray(packet.encode())
    at = place % (len(frame) - 1)
    frame[at : at + 1] = [frame[at] ^ change] if change else []
    assert not any(Deframer().feed(bytes(frame)))


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    """Feeds the firmware's link a line's bytes, under ASan and UBSan. Gives what it delivered, and what it sent."""
    folder = tmp_path_factory.mktemp("link")
    (folder / "sift_wire.h").write_text(wire.c_header())
    (folder / "sift_sizes.h").write_text("#define SIFT_IMAGE_ID 0x0123456789abcdefu\n")
    flags = ["-O1", "-g", "-Wall", "-Wextra", "-Werror", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    source = Path(__file__).with_name("fuzz_link.c")
    subprocess.run(
        ["gcc", *flags, "-I.", f"-I{asset('firmware', 'link')}", source, "-o", "link"], cwd=folder, check=True
    )

    def feed(line):
        environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
        done = subprocess.run([folder / "link"], input=line, capture_output=True, timeout=120, env=environment)
        assert done.returncode == 0, done.stderr[-3000:].decode(errors="replace")
        sent = Deframer().feed(done.stderr)
        assert None not in sent
        return done.stdout, sent

    return feed


def corrupted(frame, draw):
    frame = bytearray(frame)
    at = draw.randrange(len(frame) - 1)
    frame[at : at + 1] = draw.choice([[], [frame[at] ^ draw.randrange(1, 256)], [0xFF] * 300, [0, 0]])
    return bytes(frame)


def test_the_firmware_delivers_each_byte_once_through_damage_repeats_and_gaps(firmware):
    draw = random.Random(1)
    stream = draw.randbytes(200_000)  # the 16-bit counters wrap three times
    line, at = [Packet(PacketKind.OPEN, seq=7).encode()], 0

    def data(start, size):
        return Packet(PacketKind.DATA, 0, 0, 120, start & 0xFFFF, at & 0xFFFF, stream[start : start + size]).encode()

    while at < len(stream):
        size, back = draw.randint(1, 100), draw.randint(0, min(at, 12))
        junk = draw.randbytes(draw.randrange(400)) + b"\0"
        bad_packets = [
            corrupted(data(at, size), draw),
            junk,
            data(at + draw.randint(1, 600), size),
            data(at - back, back),
        ]
        line += [*draw.sample(bad_packets, draw.randrange(4)), data(at - back, back + size)]
        at = min(at + size, len(stream))
    delivered, sent = firmware(b"".join(line))
    assert delivered == stream
    assert (sent[0].session, wire.Identity.decode(sent[0].payload)) == (7, wire.Identity(2, "0123456789abcdef"))
    assert b"".join(packet.payload for packet in sent[1:]) == stream


@pytest.mark.parametrize("false_ack", [6, 300, 0xFFFF])
def test_the_firmware_ignores_an_acknowledgement_of_bytes_that_it_never_sent(firmware, false_ack):
    def data(**fields):
        return Packet(PacketKind.DATA, room=wire.PAYLOAD_BYTES, **fields)

    packets = [
        Packet(PacketKind.OPEN, seq=7),
        data(payload=b"hello"),  # the firmware echoes these five bytes
        data(seq=5, ack=false_ack),
        data(seq=5, gap=1, turn=1),  # asks for all that is unacknowledged, which must still be those five
        data(seq=5, ack=5, turn=1, payload=b"world"),
    ]
    delivered, sent = firmware(b"".join(packet.encode() for packet in packets))
    assert delivered == b"helloworld"
    echoes = [(packet.seq, packet.payload) for packet in sent if packet.kind == PacketKind.DATA and packet.payload]
    assert echoes == [(0, b"hello"), (0, b"hello"), (5, b"world")]


def test_the_firmware_survives_any_packets_with_a_good_crc(firmware):
    draw = random.Random(2)

    def number():
        return draw.choice([0, draw.randrange(700), 65535 - draw.randrange(200), draw.randrange(65536)])

    def packet():
        kind = draw.choices([PacketKind.DATA, PacketKind.OPEN, draw.randrange(256)], [50, 2, 1])[0]
        size = draw.choice([0, wire.PAYLOAD_BYTES, draw.randrange(130), 300])
        return Packet(kind, *draw.randbytes(3), number(), number(), draw.randbytes(size)).encode()

    delivered, sent = firmware(b"".join(packet() for _ in range(60_000)))
    assert len(delivered) > 10_000
    assert {packet.kind for packet in sent} == {PacketKind.IDENTITY, PacketKind.DATA}
