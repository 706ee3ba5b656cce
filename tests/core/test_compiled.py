import runpy

import pytest


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_written_anew(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "doubling.py"
    source.write_text("from demultiple.core.parallel import kernel\n\n@kernel\ndef double(x):\n    return 2 * x\n")

    def run():
        return runpy.run_path(str(source), run_name="__main__")["double"](21)

    assert run() == 42
    (cached,) = tmp_path.rglob(f"*.{suffix}")
    cached.write_bytes(b"")
    assert run() == 42 and cached.stat().st_size
