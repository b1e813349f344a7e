"""Each format and layout gives the value at the site, for the right interval."""

import bz2

import numpy as np
import pandas as pd
import pytest

from tests.grids import (
    EAST,
    HOUR,
    LATITUDES,
    LONGITUDES,
    RUN,
    WEST,
    dataset,
    ecmwf,
    joules,
    mean_ghi,
    message,
    xr,
)

STEPS = [0, 1, 2, 3, 6, 9, 12, 18, 24]
GHI = {"ghi_wm2": "ssrd"}


def along_valid_time(data):
    one = data.isel(time=0).rename(time="reference")
    one["reference"].attrs["standard_name"] = "forecast_reference_time"
    one = one.assign_coords(time=("step", (one["reference"] + one["step"]).data))
    return one.swap_dims(step="time").drop_vars("step")


def with_cells_of_their_own(data):
    north, east = xr.broadcast(data["latitude"], data["longitude"])
    bare = data.drop_vars(["latitude", "longitude"]).rename(latitude="y", longitude="x")
    return bare.assign_coords(lat=(("y", "x"), north.data), lon=(("y", "x"), east.data))


def from_the_date_line(data):
    data = data.assign_coords(longitude=(data["longitude"] + 180) % 360 - 180)
    return data.sortby(["latitude", "longitude"]).transpose("longitude", "step", ...)


LAYOUTS = {
    "run.grib": lambda: ecmwf(STEPS),
    "run.grib2.bz2": lambda: bz2.compress(ecmwf(STEPS[::-1])),
    "run.nc": lambda: dataset(STEPS),
    "run.zarr": lambda: dataset(STEPS).rename(time="init_time", step="lead_time"),
    "valid.nc": lambda: along_valid_time(dataset(STEPS)),
    "curved.nc": lambda: with_cells_of_their_own(dataset(STEPS)),
    "mesh.nc": lambda: dataset(STEPS).stack(cell=["latitude", "longitude"]).reset_index("cell"),
    "turned.nc": lambda: from_the_date_line(dataset(STEPS)),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_totals_since_the_run_began_need_no_further_key(grids, name):
    grids.write(name, LAYOUTS[name]())
    grids.ingest()
    for site in ("west", "east"):
        grids.assert_ghi(STEPS, site)
    rows = grids.rows()
    assert rows["temp_air_c"].tolist() == pytest.approx([sum(s) / 2 for s in rows.index], abs=1e-3)
    assert set(rows["available_at"]) == {RUN + 7 * HOUR}
    assert [path.name for path in (grids.folder / "nwp").iterdir()] == [name]


def test_grib_1_marks_its_totals_as_instants(grids):
    grids.configure(columns=GHI)
    keys = {"sample": "regular_ll_sfc_grib1", "paramId": 169}
    grids.write("run", b"".join(message(joules(0, s), **keys, step=s) for s in STEPS[1:]))
    grids.ingest()
    grids.assert_ghi(STEPS)


def means_since_the_mark():
    marks = [(step - 1) // 6 * 6 for step in STEPS[1:]]
    return [(a, b, joules(a, b) / 3600 / (b - a)) for a, b in zip(marks, STEPS[1:], strict=True)]


def test_grib_says_since_when_a_mean_runs(grids):
    grids.configure(columns={"ghi_wm2": "avg_sdswrf"})
    for first, last, mean in means_since_the_mark():
        keys = {"centre": 7, "stepType": "avg", "stepRange": f"{first}-{last}"}
        grids.write(f"f{last:03}", message(mean, **keys, parameterCategory=4, parameterNumber=7))
    grids.ingest()
    grids.assert_ghi(STEPS)


def means_as_netcdf():
    data = along_valid_time(dataset(STEPS[1:]))[["ssrd"]]
    data["ssrd"] = data["ssrd"].copy(data=[mean for *_, mean in means_since_the_mark()])
    data["ssrd"].attrs = {"units": "W m-2"}
    data["time"].encoding["units"] = "hours since 2024-01-01"
    return data


def test_cf_bounds_say_it_too_wherever_the_stamp_lies(grids):
    grids.configure(columns=GHI)
    data = means_as_netcdf()
    hours = np.array([span[:2] for span in means_since_the_mark()], "m8[h]")
    data["bounds"] = ("time", "side"), RUN.to_datetime64() + hours
    data["time"] = data["time"].copy(data=data["time"].data - np.timedelta64(1, "h"))
    data["time"].attrs["bounds"], data["ssrd"].attrs["cell_methods"] = "bounds", "time: mean"
    data["time"].encoding["units"] = "hours since 2024-01-01"
    grids.write("run.nc", data)
    grids.ingest()
    grids.assert_ghi(STEPS)


def test_what_the_file_does_not_say_is_asked_for_even_after_it_is_gone(grids):
    grids.configure(columns=GHI)
    data = means_as_netcdf()
    data["ssrd"].attrs = {}
    path = grids.write("run.nc", data)
    assert "nwp/run.nc: ssrd has no unit. State it in units.ghi_wm2" in grids.errors()
    path.unlink()
    grids.configure(columns=GHI, units={"ghi_wm2": "W/m2"})
    assert "period.ghi_wm2" in grids.errors()
    grids.configure(columns=GHI, units={"ghi_wm2": "W/m2"}, period={"ghi_wm2": "6h"})
    grids.ingest()
    grids.assert_ghi(STEPS)


def test_amounts_that_fall_are_not_taken_for_totals(grids):
    data = dataset(range(13))
    data["ssrd"] = data["ssrd"].diff("step").assign_attrs(units="J/m2")
    grids.write("run.nc", data)
    assert "period.ghi_wm2" in grids.errors()
    grids.configure(period={"ghi_wm2": "step"})
    grids.ingest()
    grids.assert_ghi(range(13))


def test_a_run_time_may_come_from_the_name(grids):
    grids.write("icon_2024060100.nc", along_valid_time(dataset(STEPS)).drop_vars("reference"))
    assert "does not say when its run began" in grids.errors()
    grids.configure(run_time="%Y%d%m%H", period={"ghi_wm2": "6h"})  # a slip, which leaves no trace
    grids.ingest()
    grids.configure(run_time="%Y%m%d%H")
    grids.ingest()
    assert grids.rows(run=pd.Timestamp("2024-01-06", tz="UTC")).empty
    grids.assert_ghi(STEPS)


@pytest.mark.parametrize("name", ["run.grib", "run.nc"])
def test_one_of_several_levels_must_be_chosen(grids, name):
    grids.configure(columns={"temp_air_c": "t"})
    if name == "run.nc":
        data = dataset([0, 1])["t2m"]
        data = xr.concat([data * 0 + 280, data * 0 + 290], pd.Index([850, 1000], name="level"))
        grids.write(name, data.assign_attrs(units="K").to_dataset(name="t"))
    else:
        keys = {"paramId": 130, "typeOfLevel": "isobaricInhPa"}
        fields = [(s, *pair) for s in (0, 1) for pair in ((850, 280), (1000, 290))]
        grids.write(name, b"".join(message(k, **keys, level=at, step=s) for s, at, k in fields))
    assert "select.temp_air_c = {" in grids.errors()
    grids.configure(columns={"temp_air_c": "t"}, select={"temp_air_c": {"level": 1000}})
    grids.ingest()
    assert grids.rows()["temp_air_c"].tolist() == pytest.approx([16.85])


def test_units_are_the_files(grids):
    given = {
        "cloud_cover_pct": ("(0 - 1)", 0.25, 25),
        "relative_humidity_pct": ("%", 40, 40),
        "pressure_hpa": ("Pa", 101300, 1013),
        "precipitation_mmh": ("kg m**-2 s**-1", 0.001, 3.6),
        "temp_air_c": ("degree_Celsius", 5, 5),
        "wind_u_ms": ("m s**-1", -3, None),
        "wind_v_ms": ("m s-1", 0, None),
    }
    like = dataset([0, 1])["t2m"] * 0
    data = {
        name: (like + value).assign_attrs(units=unit, cell_methods="time: point")
        for name, (unit, value, _) in given.items()
    }
    grids.configure(columns={name: name for name in given})
    grids.write("run.nc", xr.Dataset(data))
    grids.ingest()
    wanted = {name: own[2] for name, own in given.items() if own[2]}
    wanted |= {"wind_speed_ms": 3, "wind_direction_deg": 90}
    assert grids.rows().iloc[0][list(wanted)].to_dict() == pytest.approx(wanted)


@pytest.mark.parametrize("layout", ["messages", "dimension", "names"])
def test_members_give_a_mean_and_a_spread(grids, layout):
    members = [dataset(STEPS) for _ in range(3)]
    for number, data in enumerate(members):
        data["ssrd"].data[0] = [joules(0, step, number) for step in STEPS]
        if layout == "messages":
            grids.write(f"{number}.grib", ecmwf(STEPS, member=number))
        elif layout == "names":
            grids.write(f"gefs_p0{number}_2024.nc", data)
    if layout == "dimension":
        grids.write("all.nc", xr.concat(members, "realization"))
    if layout == "names":
        assert "{member}" in grids.errors()
        grids.configure(path="nwp/gefs_{member}_*.nc")
    grids.ingest()
    grids.assert_ghi(STEPS, member=1)
    spread = grids.rows()["extra_ghi_spread_wm2"]
    assert spread.tolist() == pytest.approx([np.std([0, 10, 20])] * 8, abs=0.01)


def test_a_member_that_lacks_a_step_sits_out_the_intervals_beside_it(grids):
    grids.write("0.grib", ecmwf([1, 2, 3], member=0))
    grids.write("2.grib", ecmwf([1, 3], member=2))
    grids.ingest()
    wanted = [mean_ghi("west", 0, 1, 1), mean_ghi("west", 1, 2), mean_ghi("west", 2, 3)]
    assert grids.rows()["ghi_wm2"].tolist() == pytest.approx(wanted, abs=0.01)


@pytest.mark.parametrize("is_curved", [False, True])
def test_a_site_outside_is_named_and_the_others_go_on(grids, is_curved):
    data = dataset(STEPS).sel(longitude=[352, 356, 0, 4])  # across the meridian
    grids.write("run.nc", with_cells_of_their_own(data) if is_curved else data)
    grids.configure(places=[WEST, EAST, WEST | {"id": "near", "longitude": 9}])
    assert "outside the grid: east (43.6, 179.1), near (50.3, 9)." in grids.errors()
    grids.assert_ghi(STEPS)
    grids.configure(sites=["west"])
    grids.ingest()


def test_a_site_in_a_masked_cell_is_named(grids):
    data = dataset(STEPS)
    grids.write("land.nc", data.where(data["longitude"] < 90))
    assert "in a cell without values: east (43.6, 179.1)." in grids.errors()
    grids.assert_ghi(STEPS)


def test_files_of_one_step_and_one_point(grids):
    grids.configure(places=[WEST | {"longitude": 0.1}])
    for step in STEPS:
        grids.write(f"{step}.nc", dataset([step]).sel(latitude=50, longitude=0).squeeze())
    grids.ingest()
    grids.assert_ghi(STEPS)


def test_images_one_to_a_file_stand_for_the_step_before_them(grids):
    grids.configure(role="weather_observed", columns={"cloud_index": "CAL"}, delay="5min")
    times = [-0.5, -0.25, 0, 0.25, 1]  # across midnight, and with a gap
    for number, hours in enumerate(times):
        scanned = (RUN + hours * HOUR + pd.Timedelta(seconds=number + 3)).tz_localize(None)
        image = xr.DataArray(joules(0, 0) + number / 10, {"lat": LATITUDES, "lon": LONGITUDES})
        grids.write(f"{number}.nc", image.assign_coords(time=scanned).to_dataset(name="CAL"))
        assert ("`step`" in grids.errors()) == (number == 0)
    rows = grids.rows()
    wanted = {(end - 0.25, end): number / 10 for number, end in enumerate(times)}
    assert rows["cloud_index"].to_dict() == pytest.approx(wanted)
    assert rows["available_at"].iloc[-1] == RUN + pd.Timedelta("65min")
