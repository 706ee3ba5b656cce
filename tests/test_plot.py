from records import corrected

import demultiple as dm


def test_panels_share_one_clip_and_true_times_run_down():
    data = corrected(t0=0.4)[0]
    first, second = dm.plot.panels({"a $b": data, "c": data.with_data(data.data / 100)[::-1]}).axes
    assert first.images[0].get_clim() == second.images[0].get_clim()
    assert [round(limit, 3) for limit in first.get_ylim()] == [2.398, 0.398]
    assert first.get_xlim() == second.get_xlim() == (87.5, 1287.5)
