import importlib.util
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import demultiple as dm

spec = importlib.util.spec_from_file_location("benchmark", Path(__file__).parents[2] / "data_scripts/benchmark.py")
benchmark = importlib.util.module_from_spec(spec)
spec.loader.exec_module(benchmark)


def test_an_entry_for_version_1_that_halves_the_multiples_scores_6_db_above_its_input(tmp_path, monkeypatch, capsys):
    versions, family = benchmark.versions(), benchmark.FAMILIES["simple"]
    three = {f"simple_{seed}": versions[1][f"simple_{seed}"] for seed in range(3)}
    monkeypatch.setattr(benchmark, "versions", lambda: versions | {1: three})
    benchmark.write(tmp_path / "records", ["simple"], version=1)
    assert not list((tmp_path / "records").glob("*truth*"))
    cases = [family.draw(seed) for seed in range(3)]
    assert np.allclose(np.loadtxt(tmp_path / "records/simple_0_picks.txt"), cases[0].given.picks, rtol=1e-5)

    results = shutil.copytree(tmp_path / "records", tmp_path / "results")
    for seed, case in enumerate(cases):
        record = dm.read(results / f"simple_{seed}.sgy")
        dm.write(results / f"simple_{seed}.sgy", record.with_data((record.data + case.truth.data) / 2))
    benchmark.score(results)
    table = dm.trials.Table.read(results / "scores.csv")
    scores, inputs, kept = (table.values("simple", "your entry", name) for name in ("score", "input", "kept"))
    assert scores - inputs == pytest.approx(6.02, abs=0.02)
    assert f"| simple | {scores.mean():+.1f} dB" in capsys.readouterr().out
    # The multiples that are left project on the primaries too, by half as much as in the record.
    pairs = [(case.given.traces.data * case.weights, case.truth.data * case.weights) for case in cases]
    expected = [(1 + np.vdot(record, truth) / np.vdot(truth, truth)) / 2 for record, truth in pairs]
    assert kept == pytest.approx(expected, abs=0.006)

    (results / "simple_1.sgy").unlink()
    with pytest.raises(dm.InputError, match=r"lacks simple_1\.sgy"):
        benchmark.score(results, ["simple"])


def test_the_newest_version_is_the_scoreboards_and_an_entry_meets_its_best_row():
    board, seeds = dm.trials.stored("comparison", "shots"), benchmark.seeds_of(max(benchmark.versions()), None)
    assert seeds["hard_floor"] == list(board.by_seed("hard floor", "clean"))
    best = max(board.contenders, key=lambda name: board.values("shelf", name, "score").mean())
    entry = dm.trials.Table(
        (key._replace(contender="your entry"), row | {"score": row["score"] - 2})
        for key, row in board.rows.items()
        if key.contender == best
    )
    assert benchmark.summary(entry, board, benchmark.FAMILIES["shelf"]).endswith(f"| {best} | -2.0 dB (-2.0 to -2.0) |")


@pytest.mark.parametrize("version", benchmark.versions())
def test_a_versions_earth_is_still_drawn_and_another_does_not_pass_for_it(version, monkeypatch):
    seed, family = benchmark.seeds_of(version, None)["shallow"][0], benchmark.FAMILIES["shallow"]
    case = benchmark.drawn(version, "shallow", seed)
    other = replace(case, truth=case.given.traces)
    monkeypatch.setitem(benchmark.FAMILIES, "shallow", replace(family, draw=lambda seed: other))
    with pytest.raises(dm.InputError, match="not the record of version"):
        benchmark.drawn(version, "shallow", seed)
