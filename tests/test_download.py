import hashlib
import json
import socket
from pathlib import Path

import numpy as np
import pytest

import lab as labs
from mpirecon.errors import InputError
from mpirecon.io import download as module
from mpirecon.io.download import download
from mpirecon.io.records import write_record
from mpirecon.stages.fingerprint import fingerprint
from mpirecon.study.files import File
from running import ROOT, jobs_in, lab_config, read, snakemake
from server import serving

DATA = np.random.default_rng(0).bytes(500_000)
HASH, FILE, PART = hashlib.sha256(DATA).hexdigest(), Path("a.mdf"), Path("a.mdf.part")


@pytest.fixture(autouse=True)
def without_pauses(monkeypatch):
    monkeypatch.setattr(module, "_PAUSES", (0, 0))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")


@pytest.mark.parametrize("faults", [[], [503, 429], ["cut", "cut", "cut"], ["cut", "no range"]])
def test_it_retries_and_resumes(faults):
    with serving({"/a": DATA}, faults) as server:
        download(f"{server.url}/a", FILE, len(DATA), HASH)
    assert FILE.read_bytes() == DATA and list(Path().iterdir()) == [FILE]
    assert (server.requests[-1][1] is not None) == ("cut" in faults)


@pytest.mark.parametrize("later", [DATA, DATA[::-1]], ids=["same", "changed"])
def test_a_broken_download_is_kept_aside_and_a_later_run_completes_it(later):
    with serving({"/a": DATA}, ["cut", 500, 500]) as server:
        with pytest.raises(InputError, match="Run again to resume"):
            download(f"{server.url}/a", FILE, None, None)
        kept = PART.stat().st_size
        assert kept and not FILE.exists()
        server.files["/a"] = later
        download(f"{server.url}/a", FILE, None, None)
    assert server.requests[-1][1] == f"bytes={kept}-" and FILE.read_bytes() == later


@pytest.mark.parametrize("part", [DATA, DATA + b"too long"], ids=["whole", "long"])
def test_a_part_that_reaches_the_end(part):
    PART.write_bytes(part)
    with serving({"/a": DATA}) as server:
        download(f"{server.url}/a", FILE, None, None)
    assert FILE.read_bytes() == DATA


@pytest.mark.parametrize(("size", "sha256"), [(7, None), (None, "0" * 64)])
def test_a_mismatch_is_kept_and_accepted_without_the_network(size, sha256):
    with serving({"/a": DATA}) as server:
        with pytest.raises(InputError, match=f"(?s)is kept.*checksums:.*{HASH}"):
            download(f"{server.url}/a", FILE, size, sha256)
        assert not FILE.exists()
        download(f"{server.url}/a", FILE, None, HASH)
    assert len(server.requests) == 1 and FILE.read_bytes() == DATA


@pytest.mark.parametrize(("fault", "message"), [(404, "404"), ("html", "an HTML page")])
def test_lasting_failures_are_not_retried(fault, message):
    with serving({"/a": DATA}, [fault]) as server, pytest.raises(InputError, match=message):
        download(f"{server.url}/a", FILE, None, None)
    assert len(server.requests) == 1 and not FILE.exists()


def test_no_url_leaves_the_download_folder_or_shares_a_path():
    urls = [f"http://127.0.0.1/{tail}" for tail in ("../../x", "x", "x?a", "x?b", "a%20b", "a_20b")]
    paths = {Path(File(url).path).resolve() for url in urls}
    assert len(paths) == len(urls)
    assert all(path.is_relative_to(Path("resources/downloads").resolve()) for path in paths)


def test_offline_gives_the_url_the_place_and_the_demo():
    with socket.socket() as unused:  # Ours, and not listening.
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}/c.mdf"
        config = {"calibration": url, "measurements": {"name": "m", "file": f"{url}2"}}
        output = snakemake(config, succeeds=False)
    assert f"Cannot download {url}" in output and "make demo" in output
    assert f"put it at {Path(File(url).path).absolute()}" in output


def test_the_papers_config_plans_both_downloads_and_every_figure():
    jobs = jobs_in(snakemake((ROOT / "config/config.yaml").read_text(), "--dry-run"))
    assert [jobs[rule] for rule in ("download", "reconstruct", "timing", "figure")] == [
        2,
        26,
        13,
        14,
    ]


def test_the_workflow_downloads_once_and_never_deletes(lab):
    config = lab_config(lab, methods="std", weightings="plain", rules="dp")
    tail = "/openMPIData/data/calibrations/3.mdf"
    files = {tail: Path("c.mdf").read_bytes(), "/m.mdf": Path("m.mdf").read_bytes()}
    with serving(files) as server:
        config["calibration"] = url = server.url + tail
        config["measurements"][0]["file"] = f"{server.url}/m.mdf"
        placed = Path(File(f"{server.url}/m.mdf").path)
        placed.parent.mkdir(parents=True)
        placed.write_bytes(files["/m.mdf"])
        assert "4667650422 are expected" in snakemake(config, "reconstructions", succeeds=False)
        config["checksums"] = {url: hashlib.sha256(files[tail]).hexdigest()}
        output = snakemake(config, "reconstructions", "results/lab/provenance.json")
        assert "download" not in jobs_in(snakemake(config, "--forceall", "--dry-run"))
        assert np.isfinite(read("results/lab/m/reconstructions/plain/std.h5")).all()
        assert "does not have the fingerprint" in output
        provenance = json.loads(Path("results/lab/provenance.json").read_text())
        assert provenance["fingerprint"]["verdict"] == "DIFFERS"
        snakemake(config, "--delete-all-output")
    assert server.requests == [(tail, None)]
    assert placed.exists() and Path(File(url).path).exists()


def test_the_fingerprint_counts_rows_and_takes_their_norm(lab):
    labs.write_calibration("c.mdf", lab)
    snr = np.full((1, 2, 17), 3.0)
    snr[0, 1, 10] = 2
    labs.edit("c.mdf", {"calibration/snr": snr})
    signal = np.fft.rfft(lab.scans - lab.empties.mean(0))[..., 9:16]
    signal[:, 1, 1] = 0
    known = {"bytes": 5, "fingerprint": {"rows": [7, 6], "frobenius_norm": np.linalg.norm(signal)}}
    for size, verdict in ((5, "matches"), (6, "not applicable")):
        write_record(Path("checksum.json"), {"bytes": size})
        fingerprint(Path("out.json"), Path("c.mdf"), Path("checksum.json"), known, False)
        assert json.loads(Path("out.json").read_text())["verdict"].startswith(verdict)
