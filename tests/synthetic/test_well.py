import numpy as np
import pytest

import demultiple as dm
from demultiple.synthetic import read_well

FOOT = 0.3048
DEPTH = np.arange(300, 700, 0.5)  # Below sea level, under 100 m of water and a rig floor 25 m above it.
VELOCITY = np.where(DEPTH < 500, 2000.0, 3000.0)
DENSITY = np.where(DEPTH < 500, 2100.0, 2400.0)
MD, DT, RHOB = ("DEPT.M :", DEPTH + 25), ("DT.US/F :", 304800 / VELOCITY), ("RHOB.G/CC :", DENSITY / 1000)
HEADER = "EKB.M 25 :\nEGL.M -100 :"


def las(*curves, header=HEADER, version="VERS. 2.0 :\nWRAP. NO :", rows=slice(None), between=" ", more=""):
    names, columns = zip(*(curves or (MD, DT, RHOB)), strict=True)
    data = "\n".join(between.join(f"{value:.4f}" for value in row) for row in np.column_stack(columns)[rows])
    well = "NULL. -999.25 :\nWELL. Tromsø 1 :"
    return "\n".join(["~Version", version, "~Well", well, "~Parameter", header, "~Curve", *names, more, "~A", data, ""])


def where(is_changed, value, curve):
    return curve[0], np.where(is_changed, value, curve[1])


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "earth").write_bytes(text.encode(encoding))
        return read_well(tmp_path / "earth", **options)

    return read


def at(well, depths, quantity="velocity"):
    return getattr(well.beds, quantity)[np.searchsorted(well.beds.thickness.cumsum(), depths)]


EVERY_37TH = np.arange(len(DEPTH)) % 37 == 20
IN_FEET = "DEPTH.FT :", MD[1] / FOOT
LOGS = {
    "plain": las(),
    "feet, and a header with no units": las(IN_FEET, DT, RHOB, header="KB. 82.02 :\nGL. -328.08 :"),
    "feet, and a header in metres": las(("DEPT.F :", IN_FEET[1]), DT, RHOB),
    "tenths of an inch": las(("DEPT.0.1IN :", 120 * IN_FEET[1]), DT, RHOB),
    "units in the values": las(header="EKB. 82.02 ft :\nWD. 100 m :"),
    "described only": las(header="X1.M 25 : Kelly bushing\nX2.M 100 : Water depth"),
    "nulls in the header": las(header="EKB.M -999.25 :\nEDF.M 25 :\nEGL.M 0 :\nWDEP.M 100 :"),
    "from the drill floor": las(header="LMF. DF :\nEKB.M 45 :\nEDF.M 25 :\nEGL.M -100 :"),
    "from sea level": las(("DEPT.M :", DEPTH), DT, RHOB, header=f"LMF. MSL :\n{HEADER}"),
    "from the sea floor": las(("DEPT.mbsf :", DEPTH - 100), DT, RHOB, header="WD.M 100 :"),
    "deviated, with TVD": las(("MD.M :", 1.3 * MD[1]), ("TVD.M :", MD[1]), DT, RHOB),
    "deviated, with elevations": las(("MD.M :", 1.3 * MD[1]), ("TVDSS.M :", -DEPTH), DT, RHOB),
    "bottom first": las(rows=slice(None, None, -1)),
    "a repeated run": las(rows=np.r_[0:500, 450:800]),
    "rows left out": las(rows=np.r_[0:100, 160:800]),
    "per metre": las(MD, ("AC.us/m :", 1e6 / VELOCITY), ("DEN.K/M3 :", DENSITY)),
    "a micro sign": las(MD, ("DTCO.µs/ft :", DT[1]), ("RHOZ.g/cm³ :", RHOB[1])),
    "km/s": las(MD, ("Vp.km/s :", VELOCITY / 1000), ("rhob.G/C3 :", RHOB[1])),
    "ft/s": las(MD, ("VEL.F/S :", VELOCITY / FOOT), RHOB),
    "no units": las(MD, ("DT. :", DT[1]), ("RHOB. :", RHOB[1])),
    "known by their descriptions": las(MD, ("X.US/FT : Compressional", DT[1]), ("Y.G/CC : Bulk density", RHOB[1])),
    "look-alikes": las(MD, ("DTST.US/F :", 0 * DEPTH + 200), ("DRHO.G/CC :", RHOB[1] / 50), DT, RHOB),
    "two runs": las(MD, where(DEPTH < 550, -999.25, DT), where(DEPTH > 560, -999.25, DT), RHOB),
    "nulls": las(MD, where(EVERY_37TH, -999.25, DT), where(abs(DEPTH - 400) < 30, -999.25, RHOB)),
    "nulls that are not declared": las(MD, where(EVERY_37TH, -9999, DT), where(EVERY_37TH, 0, RHOB)),
    "nulls as words": las(MD, where(EVERY_37TH, 7777, DT), RHOB).replace("7777.0000", "NULL"),
    "nulls that run on": las(MD, DT, where(EVERY_37TH, -999.25, RHOB)).replace(" -999.2500", "-999.2500"),
    "cycle skips": las(MD, where(EVERY_37TH, 260, DT), where(EVERY_37TH, 1.2, RHOB)),
    "casing": las(MD, where(DEPTH < 330, 57, DT), RHOB),
    "wrapped": las(version="VERS. 2.0 :\nWRAP. YES :", between="\n"),
    "version 1.2": las(version="VERS. 1.2 :\nWRAP. NO :"),
    "version 3.0": las(version="VERS. 3.0 :\nWRAP. NO :\nDLM. COMMA :", between=","),
    "tabs and Windows": las(between="\t").replace("\n", "\r\n") + "\x1a",
    "a table of samples": "TVDSS (m),DT (us/ft),RHOB\n" + las(("", DEPTH), DT, RHOB, between=",").split("~A\n")[1],
}


@pytest.mark.parametrize("habit", LOGS)
def test_logs_as_they_come_give_the_same_earth(habit, read):
    well = read(LOGS[habit], "cp1252", **({"water_depth": 100} if "table" in habit else {}))
    assert well.beds.water_depth == pytest.approx(100, abs=0.01)
    depths = np.r_[340:494:3, 507:690:3]
    assert at(well, depths) == pytest.approx(np.where(depths < 500, 2000, 3000), rel=0.002)
    assert at(well, depths, "density") == pytest.approx(np.where(depths < 500, 2100, 2400), rel=0.002)


def test_what_a_log_lacks_is_filled_without_a_false_reflector_and_said(read):
    well = read(las(MD, DT, where(DEPTH < 400, -999.25, ("RHOB.G/CC :", 1.1 * RHOB[1]))), floor_velocity=1700)
    impedance = (well.beds.velocity * well.beds.density)[1:]
    assert np.abs(np.diff(np.log(impedance)))[well.beds.thickness.cumsum()[1:] < 490].max() < 0.01
    assert (well.beds.velocity[1], well.beds.density[1]) == pytest.approx((1700, 1800), rel=0.005)
    assert well.filled["velocity"].sum() == pytest.approx(2 * 200 / 1850 / 0.004, abs=1.5)
    assert well.filled["shear"][1:].all() and "25.0 m above sea level" in " ".join(well.notes)


@pytest.mark.parametrize("gap", [(510, 525), (475, 490)])
def test_a_gap_beside_a_boundary_is_filled_with_its_own_rock(gap, read):
    well = read(las(MD, where((gap[0] < DEPTH) & (gap[1] > DEPTH), -999.25, DT), RHOB))
    assert at(well, np.arange(*gap)) == pytest.approx(2000 if gap[0] < 500 else 3000, rel=0.002)


def test_a_log_keeps_its_traveltime_and_its_shear(read):
    velocity = 2500 * np.exp(0.05 * np.random.default_rng(0).standard_normal(len(DEPTH)))
    shear = "DT2.US/F : Dipole shear", 2 * 304800 / velocity
    well = read(las(MD, ("DT.US/F :", 304800 / velocity), shear), water_depth=300)
    time = np.interp(650, well.beds.thickness.cumsum(), well.beds.rms_velocity()[:, 0])
    assert time == pytest.approx(0.4 + (1 / velocity[DEPTH < 650]).sum(), abs=2e-4)
    assert well.beds.shear_velocity[1:] == pytest.approx(well.beds.velocity[1:] / 2, rel=0.001)


def test_what_the_user_gives_overrides_the_header(read):
    well = read(las(MD, DT, ("X.M/S :", 2 * VELOCITY)), water_depth=60, rig_floor=75, curves={"velocity": "x"})
    assert well.beds.water_depth == 60 and at(well, [440, 460]) == pytest.approx([4000, 6000])


@pytest.mark.parametrize(
    "tops",
    [
        "Top,Depth (m)\nChalk,500",
        "Formation,MD (m)\nChalk,525",
        "# MD(m)\tTVDSS(m)\tName\n600\t500\tChalk",
        "Formation;Depth (km)\nChalk;0,5",
        None,
    ],
)
def test_tops_come_from_a_table_or_from_the_log(tops, read, tmp_path):
    (tmp_path / "tops").write_text(tops or "")
    well = read(las(), tops=tmp_path / "tops") if tops else read(las(more="~Tops\nCHALK.M 525 :"))
    assert well.tops == [(500, "Chalk")]


TABLE = "top (m),velocity (m/s),density (kg/m3)\n0,1500,1025\n150,2000,2000\n650,3500,2400\n1010,3200,2350\n"
ROWS = [(150, 2000, 2000), (650, 3500, 2400), (1010, 3200, 2350)]
TABLES = {
    "plain": TABLE,
    "no water": TABLE.replace("0,1500,1025\n", ""),
    "water in two rows": TABLE.replace("\n150,", "\n60,1490,1027\n150,"),
    "no headings": TABLE.partition("\n")[2],
    "bottom first": "Depth,Vp,Rho\n1010,3200,2.35\n650,3500,2.4\n150,2000,2\n0,1500,1.025",
    "a spreadsheet's": "Well 15/9;;;\n\nFormation;Top [m];Vp [km/s];Density [g/cm³]\nSea;0;1,5;1,025\nMud;150;2;2\n"
    "Chalk;650;3,5;2,4\n;;;\nSand;1.010;3,2;2,35\n",
    "thousands": 'top,velocity,density\n150,"2,000","2,000"\n650,"3,500","2,400"\n"1,010","3,200","2,350"',
    "three decimals": "top (km)\tvelocity\tdensity\n0.150\t2.000\t2.000\n0.650\t3.500\t2.400\n1.010\t3.200\t2.350",
    "thicknesses": "Layer,Thickness (m),Vp,Density\n1,150,1500,\n2,500,2000,2000\n3,360,3500,2400\n4,,3200,2350",
    "feet": "Top (ft),Base (ft),Sonic (us/ft),RHOB\n"
    + "\n".join(f"{top / FOOT},9999,{304800 / velocity},{density / 1000}" for top, velocity, density in ROWS),
    "a row of units": "name top velocity density\n- m m/s kg/m3\nA 150 2000 2000\nB 650 3500 2400\nC 1010 3200 2350",
}


@pytest.mark.parametrize("habit", TABLES)
def test_tables_as_they_come_give_the_same_earth(habit, read):
    beds = read(TABLES[habit], "utf-16").beds
    assert beds.thickness == pytest.approx([150, 500, 360])
    assert beds.velocity == pytest.approx([1500, 2000, 3500, 3200])
    assert beds.density == pytest.approx([1025, 2000, 2400, 2350])
    assert np.isinf(beds.quality).all()


def test_an_evenly_sampled_table_is_a_log_which_may_start_in_the_water(read):
    rows = [f"{depth},{1500 if depth < 200 else 2000 + depth}" for depth in range(0, 1000, 5)]
    assert read("\n".join(["depth (m),Vp", *rows])).beds.water_depth == 200
    with pytest.raises(dm.InputError, match="Give water_depth"):
        read("\n".join(["depth (m),Vp", *rows[60:]]))


def test_typed_layers_and_their_water():
    well = read_well([(0, 1480), [150, 2000], (650, 3500, 2400, 1900, 80, "Chalk"), ("Sand", 1010, "3.2e3", None)])
    assert well.beds.velocity.tolist() == [1480, 2000, 3500, 3200] and well.tops == [(650, "Chalk"), (1010, "Sand")]
    assert well.beds.density == pytest.approx([1025, 310 * 2000**0.25, 2400, 310 * 3200**0.25])
    assert (well.beds.shear_velocity[2], well.beds.quality[2]) == (1900, 80)
    assert read_well([(0, 1500), *ROWS], water_depth=90).beds.thickness.tolist() == [90, 560, 360]
    assert read_well(ROWS, water_depth=700).beds.velocity.tolist() == [1500, 3500, 3200]
    assert read_well(ROWS, water_depth=90).beds.velocity.tolist() == [1500, 1600, 2000, 3500, 3200]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (las(header="EKB.M 25 :"), "Give water_depth"),
        (las(header="EKB.M 325 :\nEGL.M 320 :"), "Give water_depth"),
        (las(MD, RHOB), "no sonic or velocity curve.*RHOB"),
        (las(MD, ("DT.US/F :", 0 * DEPTH - 999.25), RHOB), "no sonic or velocity curve"),
        (las(MD, ("DT.US/F :", 1e6 / VELOCITY)), "curve DT.*µs/ft"),
        (las(MD, ("DT. :", 0 * DEPTH + 160)), "curve DT.*µs/ft or µs/m"),
        (las(MD, DT, ("RHOB.KG/M3 :", RHOB[1])), "curve RHOB"),
        (las(("TIME.MS :", DEPTH), DT), "TIME.*depth"),
        (las().replace("~Well", "~Well\nSTRT.FT 1066 :"), "STRT"),
        (las().replace("326.0000 152.4000 ", "326.0000 "), "line 18 has 2 values for 3"),
        (las().replace("326.0000 152.4000", "326.0000 1S2.4"), "curve DT.*1S2.4"),
        (las().partition("~A")[0], "whole"),
        (las(header="WD.M 900 :"), "below the sea floor"),
        (TABLE.replace("3500", "350"), "line 4.*velocity of 350"),
        (TABLE.replace("3500", ""), "line 4.*missing"),
        (TABLE.replace("2400", "2.4"), "line 4.*density of 2.4"),
        (TABLE.replace("2400", "-2400"), "line 4.*negative"),
        (TABLE.replace("650", "150"), "line 4.*repeats"),
        (TABLE.replace("650", "1650"), "line 5.*out of order"),
        (TABLE.replace("3200", "fast"), "line 5.*fast"),
        (TABLE.replace("0,1500,1025", "0,1800,1900"), "below sea level"),
        (TABLE.replace("top (m)", "TWT (ms)"), "needs the columns top"),
        (TABLE.replace("m/s", "km/s"), r"column velocity \(km/s\)"),
        ("top,velocity\n0,4921\n500,9500\n2000,11000", "ft/s.*no unit"),
        ("top,Vp,velocity\n150,2000,2100", "Keep one"),
    ],
    ids=lambda value: value if len(value) < 36 else "",
)
def test_what_is_ambiguous_or_impossible_is_refused_by_line_or_curve(text, cause, read):
    with pytest.raises(dm.InputError, match=cause):
        read(text)


@pytest.mark.parametrize("rows", [[], 3, [(150,)], [(150, 2000), "Chalk"], [(0, 1500)], [(150, 2.0)]], ids=str)
def test_typed_layers_that_are_none(rows):
    with pytest.raises(dm.InputError, match=r"layers|rows"):
        read_well(rows)


def test_curves_are_refused_where_they_would_choose_nothing(tmp_path):
    table = tmp_path / "layers.csv"
    table.write_text("top,velocity,checkshot\n0,1500,1500\n150,2000,2200\n")
    for source in table, [(0, 1500), (150, 2000)]:
        with pytest.raises(dm.InputError, match="LAS file"):
            read_well(source, curves={"velocity": "checkshot"})


def test_typed_tops_have_no_rig_floor():
    with pytest.raises(dm.InputError, match="rig_floor is only for a file"):
        read_well([(0, 1500), (150, 2000)], rig_floor=30)
