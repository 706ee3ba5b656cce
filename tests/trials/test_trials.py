import runpy
import time
from copy import copy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import demultiple as dm
from demultiple import trials
from demultiple.trials import Case, Contender, Difference, Family, Given, Range, Table, Trial, difference
from demultiple.trials.runner import Runner, tune
from demultiple.trials.table import Key

RUN_TRIALS = str(Path(__file__).parents[2] / "data_scripts/run_trials.py")
audit = SimpleNamespace(**runpy.run_path(RUN_TRIALS))


def draw(seed):
    """The multiples are the second half of each trace, and a little stronger on each earth."""
    data = np.random.default_rng(seed).normal(size=(12, 64))
    truth = dm.Traces(data * (np.arange(64) < 32), 0.004)
    data[:, 32:] *= 1 + seed % 5 / 10
    return Case(Given(truth.with_data(data), np.zeros((1, 2)), "line"), truth, np.ones((12, 64)))


class Method:
    """Removes a share of the multiples, which is best at 1, and counts its runs."""

    def __init__(self, skill=0.9):
        self.skill, self.runs = skill, 0

    def __call__(self, given, share):
        self.runs += 1
        wobble = 1 + 0.01 * given.traces.data[0, 0]
        removed = given.traces.with_data(given.traces.data * (np.arange(64) >= 32) * share * self.skill * wobble)
        return dm.Separation(given.traces - removed, removed)


def trial_of(**methods):
    contenders = {name: Contender(method, {"share": Range(0.3, 0.5, 1.0)}) for name, method in methods.items()}
    return Trial("toy", [Family("odd", draw, 6), Family("even", lambda seed: draw(seed + 50), 6)], contenders)


def test_every_contender_is_tuned_alike_on_other_earths_than_it_is_scored_on(tmp_path):
    good, poor = Method(), Method(0.5)
    table = trials.run(trial_of(good=good, poor=poor), tmp_path)
    tuning = Table.read(tmp_path / "tuning.csv")
    assert not {key.seed for key in tuning.rows} & {key.seed for key in table.rows}
    share = table.settings("odd", "poor")["share"]
    assert share > 0.88
    assert table.values("odd", "poor") == pytest.approx(-20 * np.log10(1 - share / 2), abs=0.3)
    assert table.summary().loc["poor", "odd"] == pytest.approx(table.values("odd", "poor", "score").mean())
    assert difference(table, "odd", "good", "poor").verdict() == "holds"
    assert difference(table, "odd", "good", "poor").verdict(margin=30) == "does not hold"
    assert Table.read(tmp_path / "trials_toy.csv").rows == table.rows


def test_two_copies_of_one_method_are_undecided():
    table = trials.run(trial_of(one=Method(), copy=Method()))
    assert difference(table, "odd", "one", "copy").verdict() == "undecided"


def test_the_interval_mostly_covers_the_true_mean():
    draws = np.random.default_rng(0).normal(size=(200, 12))
    undecided = np.mean([Difference.of(each).verdict() == "undecided" for each in draws])
    assert 0.91 < undecided < 0.99  # 0.95, give or take 2.6 standard errors of 200 draws.
    assert Difference.of(np.array([5.0, 6.0])).verdict() == "undecided"


def test_the_interval_is_students():
    """These have a mean of 3 and a standard error of the root of 1/2. Tables give t = 2.776 for 4 degrees."""
    found = Difference.of(np.array([1.0, 2, 3, 4, 5]))
    assert found == pytest.approx((3, 1.037, 4.963), abs=1e-3)
    assert [found.verdict(margin) for margin in (1, 1.1, 4.9, 5)] == ["holds", *["undecided"] * 2, "does not hold"]


@pytest.mark.parametrize(
    ("measure", "words"),
    [("gain", "+0.3 dB (+0.2 to +0.4)"), ("kept", "+0.30 (+0.18 to +0.42)"), ("seconds", "+0.30 s (+0.18 to +0.42)")],
)
def test_a_difference_is_printed_in_its_measures_unit(measure, words):
    values = {"ours": [0.85, 0.9, 0.95], "theirs": [0.6, 0.6, 0.6]}
    table = Table((Key("odd", seed, name, "{}"), {measure: values[name][seed]}) for name in values for seed in range(3))
    assert str(difference(table, "odd", "ours", "theirs", measure)) == words


class Bowl:
    """Leaves more of the multiples the further any setting is from its bottom, and records the settings of each run."""

    def __init__(self, stop_at=None, bottom=3):
        self.tried, self.stop_at, self.bottom = [], stop_at, bottom

    def __call__(self, given, **settings):
        if len(self.tried) == self.stop_at:
            raise KeyboardInterrupt
        self.tried.append(settings)
        left = 0.01 + 0.02 * sum(np.log(value / self.bottom) ** 2 for value in settings.values())
        removed = given.traces.with_data(given.traces.data * (np.arange(64) >= 32) * (1 - left))
        return dm.Separation(given.traces - removed, removed)


def on_one_earth(tries_per_setting=None, **contenders):
    family = Family("odd", draw, earths=1)
    return Trial("toy", [family], contenders, ["gain"], practice_earths=1, tries_per_setting=tries_per_setting)


def spans(*names):
    return dict.fromkeys(names, Range(0.1, 0.5, 10.0))


def assert_near_the_bottom(settings):
    """On so sharp a peak the last step is a sixteenth of the range of two decades, or less."""
    assert np.log10([settings["a"], settings["b"]]) == pytest.approx(np.log10(3), abs=1 / 16)


def tuned_to(merit, ranges):
    return tune(Contender(None, ranges), lambda settings: merit(**settings), inherited={}, tries_per_setting=None)


@pytest.mark.parametrize("peak", np.geomspace(0.12, 9, 7))
@pytest.mark.parametrize("sharpness", [0.3, 3, 10])
def test_tuning_ends_within_its_tolerance_of_a_known_peak(peak, sharpness):
    def merit(a):
        return -sharpness * np.log(a / peak) ** 2

    assert merit(**tuned_to(merit, spans("a"))) > -0.1


def test_tuning_goes_on_along_a_ridge_and_finds_a_higher_peak_far_from_the_usual():
    def ridge(a, b):
        return -(np.log(a / b) ** 2) - np.log(a * b / 25) ** 2 / 2

    def two_peaks(a):
        return max(-(np.log(a / 0.5) ** 2), 2 - 4 * np.log(a / 6) ** 2)

    assert ridge(**tuned_to(ridge, spans("a", "b"))) > -0.3
    assert tuned_to(two_peaks, spans("a"))["a"] == pytest.approx(6, rel=0.15)


def test_choices_and_whole_numbers_are_tuned_and_a_setting_that_does_nothing_stays_usual():
    ranges = {"way": [None, "b", "c"], "steps": Range(1, 3, 40), "idle": Range(0.1, 0.7, 9.0)}
    best = tuned_to(lambda way, steps, idle: (way == "c") - abs(steps - 2), ranges)
    assert best == {"way": "c", "steps": 2, "idle": 0.7}


def test_a_cap_on_the_tries_goes_by_the_number_of_settings_that_are_tuned():
    none, one, three = Bowl(), Bowl(), Bowl()
    ranges = {none: {"fixed": [3]}, one: spans("a") | {"fixed": [3]}, three: spans("a", "b", "c")}
    trials.run(on_one_earth(3, **{f"bowl {len(span)}": Contender(bowl, span) for bowl, span in ranges.items()}))
    scored = 1
    assert [len(bowl.tried) - scored for bowl in ranges] == [0, 3, 9]


def test_tuning_resumes_at_the_try_where_it_stopped(tmp_path):
    whole, before, after = Bowl(), Bowl(stop_at=9), Bowl()
    table = trials.run(on_one_earth(bowl=Contender(whole, spans("a", "b"))))
    with pytest.raises(KeyboardInterrupt):
        trials.run(on_one_earth(bowl=Contender(before, spans("a", "b"))), tmp_path)
    assert trials.run(on_one_earth(bowl=Contender(after, spans("a", "b"))), tmp_path).rows.keys() == table.rows.keys()
    assert before.tried + after.tried == whole.tried


def test_a_long_tuning_on_a_worker_is_saved_on_its_way(tmp_path, monkeypatch):
    def on_a_worker(function, tasks):
        """Each task gets a copy of the rows, as it does on Dask."""
        for task in tasks:
            yield task.func(*task.args[:-1], copy(task.args[-1]))

    whole, before, after = Bowl(), Bowl(stop_at=9), Bowl()
    table = trials.run(on_one_earth(bowl=Contender(whole, spans("a", "b"))))
    monkeypatch.setattr("demultiple.trials.runner.SAVE_INTERVAL", 0)
    monkeypatch.setattr("demultiple.trials.runner.SLOWEST_ROWS", 0)
    with pytest.raises(KeyboardInterrupt):
        Runner(on_one_earth(bowl=Contender(before, spans("a", "b"))), tmp_path, on_a_worker).run()
    resumed = Runner(on_one_earth(bowl=Contender(after, spans("a", "b"))), tmp_path, on_a_worker).run()
    assert resumed.rows.keys() == table.rows.keys() and before.tried + after.tried == whole.tried


def test_a_shared_step_is_made_once_an_earth_and_its_seconds_count_for_all_who_use_it(monkeypatch):
    clock, drawn = [0.0], []
    monkeypatch.setattr(time, "process_time", lambda: clock[0])

    def predict(given):
        clock[0] += 5

    def subtract(given, share):
        given.once(predict)
        clock[0] += 1
        return Method()(given, share)

    contenders = {name: Contender(subtract, {"share": Range(0.3, 0.5, 1.0)}) for name in ("one", "other")}
    family = Family("odd", lambda seed: drawn.append(seed) or draw(seed), earths=2)
    table = trials.run(Trial("toy", [family], contenders))
    assert len(drawn) == len(set(drawn)) == 4
    assert table.frame["seconds"].tolist() == [6] * 4


def test_a_cascade_starts_from_its_tuned_first_stage_wherever_that_is_listed():
    cascade = Bowl()
    trial = on_one_earth(
        cascade=Contender(cascade, spans("b"), follows="first"),
        untuned=Contender(Bowl(), follows="cascade"),
        first=Contender(Bowl(), spans("a")),
    )
    table = trials.run(trial)
    assert {settings["a"] for settings in cascade.tried} == {table.settings("odd", "first")["a"]}
    assert table.settings("odd", "untuned") == table.settings("odd", "cascade")
    assert_near_the_bottom(table.settings("odd", "cascade"))


def test_kept_is_the_share_of_the_primaries_whatever_is_left_of_the_multiples():
    def fading(given):
        removed = given.traces.with_data(given.traces.data * np.where(np.arange(64) < 32, 0.2, 0.6))
        return dm.Separation(given.traces - removed, removed)

    table = trials.run(Trial("toy", [Family("odd", draw, earths=3)], {"fading": Contender(fading)}, ["kept"]))
    assert table.values("odd", "fading", "kept").tolist() == [0.8] * 3


def test_an_interrupted_run_resumes_and_a_new_contender_adds_only_its_rows(tmp_path):
    def interrupted(given, share):
        if method.runs == whole.runs - 5:
            raise KeyboardInterrupt
        return method(given, share)

    method, whole = Method(), Method()
    trials.run(trial_of(one=whole))
    with pytest.raises(KeyboardInterrupt):
        trials.run(trial_of(one=interrupted), tmp_path)
    table = trials.run(trial_of(one=method, other=Method()), tmp_path)
    assert method.runs == whole.runs and len(table) == 24


def test_a_look_at_one_earth_keeps_the_stored_rows_of_the_rest(tmp_path):
    trial = trial_of(one=Method())
    whole = trials.run(trial, tmp_path)
    assert len(trials.run(trial.on("even", earths=1), tmp_path)) == 1
    assert Table.read(tmp_path / "trials_toy.csv").rows == whole.rows


def test_a_row_with_new_settings_takes_the_place_of_the_old(tmp_path):
    trial = trial_of(one=Method())
    before = trials.run(trial, tmp_path)
    other = Table((key._replace(settings='{"share": 0.4}'), row) for key, row in before.rows.items())
    trials.run(trial, tmp_path, tuned_as=other)
    assert Table.read(tmp_path / "trials_toy.csv").rows.keys() == other.rows.keys()


def test_an_altered_score_is_caught_when_it_is_recomputed_but_not_another_machines_seconds(tmp_path):
    trial = trial_of(one=Method())
    table = trials.run(trial, tmp_path)
    key = list(table.rows)[5]
    table.rows[key]["gain"] += 1
    table.rows[list(table.rows)[6]]["seconds"] += 100
    table.write(tmp_path / "trials_toy.csv")
    assert [each.key for each in audit.departures(Runner(trial, tmp_path, map), list(table.rows))] == [key]


def test_a_changed_method_is_caught_and_only_its_rows_are_redone(tmp_path):
    steady, changing, rng = Method(), Method(), np.random.default_rng(0)
    trial = trial_of(steady=steady, changing=changing)
    before = trials.run(trial, tmp_path)
    assert not audit.drop_stale(Runner(trial, tmp_path, map), rng)
    changing.skill, steady.runs = 0.6, 0
    runner = Runner(trial, tmp_path, map)
    assert {each.key.contender for each in audit.drop_stale(runner, rng)} == {"changing"}
    assert not audit.is_complete(runner)
    after = runner.run()
    assert audit.is_complete(runner) and steady.runs <= 4
    assert (after.values("even", "changing") < before.values("even", "changing") - 3).all()


def test_the_check_that_ci_runs_names_a_stale_row(tmp_path):
    faults = runpy.run_path(RUN_TRIALS)["faults"]
    method = Method()
    trial = trial_of(one=method)
    faults.__globals__.update(declared=lambda _: {"toy": trial}, folder_of=lambda _: tmp_path)
    trials.run(trial, tmp_path)
    assert not faults("chapter", map, np.random.default_rng(0))
    method.skill = 0.5
    assert "one on " in faults("chapter", map, np.random.default_rng(0))[0]


def test_a_worker_gives_the_same_rows_for_the_books_own_declaration():
    book, stored = trials.declared("comparison")["shots"], trials.stored("comparison", "shots")
    trial = book.on("shallow", earths=1, contenders={"Ventosa": book.contenders["Ventosa"]})
    fresh = trials.run(trial, tuned_as=stored, workers=1)
    assert fresh.values("shallow", "Ventosa") == pytest.approx(stored.values("shallow", "Ventosa")[:1], abs=0.1)


@pytest.mark.parametrize("chapter", trials.chapters())
def test_the_stored_rows_are_those_that_the_declarations_call_for_on_the_confirming_earths(chapter):
    for trial in trials.declared(chapter).values():
        assert audit.is_complete(Runner(trial, trials.folder_of(chapter), map)), trial.name
        assert trial.first_seed == trials.CONFIRMING_SEED and trial.tries_per_setting is None


def test_a_table_survives_a_spreadsheet_and_damage_is_named(tmp_path):
    path = tmp_path / "table.csv"
    text = 'My runs, May\r\nFamily;Seed;Contender;Settings;Gain;\r\n\r\ndeep;3;a, b;"{""cut"": 0.1}";1,5;\r\n;;;;;\r\n'
    path.write_bytes(text.encode("utf-16"))
    assert Table.read(path).by_seed("deep", "a, b") == {3: 1.5}
    path.write_text("family,seed,contender,settings,gain\ndeep,3,a,{},1\ndeep,4,a,{},high\n")
    with pytest.raises(dm.InputError, match="line 3 is damaged"):
        Table.read(path)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Contender(Method(), {"share": Range(1, 0.5, 0.3)}), "ascending"),
        (lambda: trial_of().on("od"), "Did you mean odd"),
        (lambda: replace(trial_of(), measures=["snr"]), "no measure"),
        (lambda: on_one_earth(0), "tries_per_setting"),
        (lambda: on_one_earth(cascade=Contender(Bowl(), follows="absent")), "first stage"),
        (lambda: trials.run(trial_of(one=lambda given, share: given.traces)), "one must return a Separation"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(dm.InputError, match=cause):
        make()
