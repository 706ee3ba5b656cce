import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

import demultiple as dm
from demultiple import field


def test_the_downloader_checks_hashes_and_converts(tmp_path, monkeypatch):
    samples = np.arange(60_000, dtype=">f4")
    raw = b"n1=1000 n2=60\n" + samples.tobytes()
    (tmp_path / "repository").mkdir()
    (tmp_path / "repository/gather.HH").write_bytes(raw)
    good = field.Origin("gather.HH", "repository/gather.HH", hashlib.sha256(raw).hexdigest(), offsets=(262, 50))
    monkeypatch.setattr(field, "WELLS", {})
    monkeypatch.setattr(field, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.delenv("DEMULTIPLE_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    host = f"http://127.0.0.1:{server.server_port}"
    try:
        monkeypatch.setattr(field, "RECORDS", {"a": good._replace(sha256="0" * 64)})
        with pytest.raises(dm.InputError, match="could not be downloaded"):
            field.download(host)
        with pytest.raises(dm.InputError, match="make field-data"):
            field.load("a")
        assert not (tmp_path / "cache/field" / good.file).exists()
        monkeypatch.setattr(field, "RECORDS", {"a": good})
        converted = dm.read(field.download(host) / "cmp807_raw.sgy")
    finally:
        server.shutdown()
        server.server_close()
    assert (converted.data.ravel() == samples).all() and converted.offsets[-1] == 3212
    assert (field.load("a").data == converted.data).all()


def test_the_real_line_gets_a_geometry_in_which_its_floor_is_reciprocal(tmp_path, monkeypatch):
    """In the file, shot i stands at receiver i - 1. The sample that marks a trace here is its distance in stations."""
    shot, receiver = np.indices((64, 64))
    cube = (np.arange(200) == np.abs(shot - 1 - receiver)[..., None]).astype("<f4")
    (tmp_path / "fieldsr0.rsf").write_bytes(b"n1=200\n" + cube.tobytes())
    monkeypatch.setenv("DEMULTIPLE_DATA", str(tmp_path))
    line = field.load("real_line")
    assert line.data.shape == (63 * 63, 258)
    assert (25 * (line.data.argmax(axis=1) - 58) == np.abs(line.offsets)).all()
    assert ((line.receivers - line.sources)[:, 0] == line.offsets).all()


@pytest.mark.parametrize(
    ("name", "channels", "nearest"),
    [("yilmaz_14", 48, 210), ("yilmaz_16", 48, 233), ("yilmaz_18", 120, 218), ("yilmaz_30", 96, 231)],
)
def test_a_yilmaz_record_gets_its_offsets_with_the_nearest_trace_last(name, channels, nearest, tmp_path, monkeypatch):
    samples = np.random.default_rng(0).normal(size=(channels, 50))
    dm.write(tmp_path / "shot.su", dm.Traces(samples, 0.004))
    (tmp_path / "shot.su").rename(tmp_path / field.RECORDS[name].file)
    monkeypatch.setenv("DEMULTIPLE_DATA", str(tmp_path))
    offsets = field.load(name).offsets
    assert offsets[-1] == offsets.min() == pytest.approx(nearest, abs=0.5)
