"""The Pico: its start-up on an emulator that has the real boot ROM, its UART's timing, and flashing by UF2."""

import shutil
import struct
import threading
import time
from dataclasses import replace

import pytest

from siftrig.assets import asset
from siftrig.errors import RigTrouble
from siftrig.experiment.load import load
from siftrig.targets.base import SessionOptions
from siftrig.targets.bench import emulated_target, uf2
from siftrig.targets.bench.boards import Board
from siftrig.targets.bench.runners import Failed
from siftrig_sim.rp2040 import Rp2040
from support.bench import clean, experiment, first_batch, proxies, write_bench
from support.rig import cli, counts, run


def deployed(folder, baud=115200, board="pico"):
    target = emulated_target([board])
    return target.deploy_on(load(experiment(folder, 1)), (replace(target.bench.stations[0], baud=baud),))


def flash_of(deployment):
    return deployment.build.image_of(0).elf.with_name("flash.bin").read_bytes()


def test_the_second_stage_has_the_crc_that_the_boot_rom_wants(tmp_path):
    def crc32_mpeg2(data):
        crc = 0xFFFFFFFF
        for bit in (byte >> place & 1 for byte in data for place in range(7, -1, -1)):
            crc = (crc << 1 ^ 0x04C11DB7 * (crc >> 31 ^ bit)) & 0xFFFFFFFF
        return crc

    assert crc32_mpeg2(b"123456789") == 0x0376E6E7  # the published check value
    flash = flash_of(deployed(tmp_path))
    assert f"{int.from_bytes(flash[252:256], 'little'):#010x}" == f"{crc32_mpeg2(flash[:252]):#010x}"


@pytest.mark.parametrize("baud", [9600, 7_812_500])
def test_the_line_takes_its_time_and_loses_nothing_at_the_top_rate(tmp_path, baud):
    """With its FIFOs off, it is like the other boards at their top rates: a byte every 160 cycles, and room for one."""
    source = shutil.copytree(asset("boards", "pico"), tmp_path / "no-fifo") / "board.c"
    source.write_text(source.read_text().replace("EIGHT_BITS | FIFOS;", "EIGHT_BITS;"))
    deployment = deployed(tmp_path, baud, str(source.parent) if baud > 9600 else "pico")
    with deployment.open(SessionOptions(tmp_path)) as session:
        counters = session.pool.connections[0].link.counters
        before, started = counters.bytes_in, time.monotonic()
        session.run(first_batch(deployment, 200 if baud > 9600 else 10, tmp_path))
        assert time.monotonic() - started > 0.9 * (counters.bytes_in - before) * 10 / baud
    assert (counters.damaged_in, counters.damaged_out) == (0, 0)


def test_a_line_of_another_rate_does_not_work(tmp_path, monkeypatch):
    monkeypatch.setattr(Board, "model", lambda self, baud: Rp2040(baud * 21 // 20))
    monkeypatch.setattr("siftrig.targets.bench.connection._EMULATOR_START_SECONDS", 4)
    with pytest.raises(RigTrouble, match="baud rate"), deployed(tmp_path).open(SessionOptions(tmp_path)):
        pass


def boot_loader(line, drive):
    """Shows a drive once the emulated chip's ROM has entered its loader, and flashes what is written there."""
    give_up = time.monotonic() + 60
    while "USB boot loader" not in (line._emulator.exit_reason() or "") and time.monotonic() < give_up:
        time.sleep(0.02)
    drive.mkdir()
    (drive / "INFO_UF2.TXT").write_text("Board-ID: RPI-RP2\n")
    while time.monotonic() < give_up:
        data = b"".join(file.read_bytes() for file in drive.glob("*.uf2"))
        blocks = [struct.unpack_from("<8I256s220xI", data, at) for at in range(0, len(data) - 511, 512)]
        if blocks and len(blocks) == blocks[0][6]:
            for number, block in enumerate(blocks):  # as the UF2 specification and the RP2040's data sheet have them
                head = (0x0A324655, 0x9E5D5157, 0x2000, 0x10000000 + 256 * number, 256, number, len(blocks), 0xE48BFF56)
                assert (*block[:8], block[9]) == (*head, 0x0AB16F30)
            line.path.with_suffix(".part").write_bytes(b"".join(block[8] for block in blocks))
            line.path.with_suffix(".part").rename(line.path.with_suffix(".flash"))
            return
        time.sleep(0.02)


def test_a_stale_pico_is_sent_to_its_boot_loader_and_flashed_with_no_probe(tmp_path):
    with proxies(tmp_path, ["pico"], experiment(tmp_path, 3)) as (line,):
        file = experiment(tmp_path, 1)
        loader = threading.Thread(target=boot_loader, args=(line, tmp_path / "RPI-RP2"))
        loader.start()
        bench = write_bench(tmp_path, [{"board": "pico", "port": str(line.path), "probe": "./RPI-RP2"}], answer=10)
        assert counts(run(file, str(bench), frames=20)) == clean(file, 20)
        loader.join()
        assert line.flashes == 1


def test_a_runner_of_one_s_own_is_given_the_uf2(tmp_path):
    node = {"board": "pico", "port": "absent", "runner": {"command": "cp {uf2} given"}}
    cli("boards", "flash", write_bench(tmp_path, [node], answer=0.1, port=0.1), experiment(tmp_path, 1))
    assert (tmp_path / "given").read_bytes()[32:288] == flash_of(deployed(tmp_path))[:256]


def test_drives_are_found_among_the_mounts(tmp_path, monkeypatch):
    for name in ("RPI RP2", "other", "camera"):
        (tmp_path / name).mkdir()
    (tmp_path / "mounts").write_text(
        "".join(f"/dev/sdz1 {tmp_path}/{name} vfat rw 0 0\n" for name in ("RPI\\040RP2", "other", "camera"))
    )
    monkeypatch.setattr(uf2, "_MOUNTS", tmp_path / "mounts")
    with pytest.raises(Failed, match="no UF2 drive came"):
        uf2.write(b"image", None, 0, lambda: None)
    (tmp_path / "RPI RP2/INFO_UF2.TXT").touch()
    uf2.write(b"image", None, 0, lambda: None)
    assert [file.parent.name for file in tmp_path.glob("*/*.uf2")] == ["RPI RP2"]
    (tmp_path / "other/INFO_UF2.TXT").touch()
    with pytest.raises(Failed, match="there are 2 UF2 drives"):
        uf2.write(b"image", None, 0, lambda: None)
