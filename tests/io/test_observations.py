import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import field, reduce

import xr_sof

VALUES = np.round(np.sin(np.arange(30)) * 1.4, 4)
DATES = pd.date_range("1955-11", periods=30, freq="MS")


def table(dates="%Y-%m", separator=",", decimal=".", header="Time,Anomaly (°C),Lower limit"):
    rows = [
        separator.join([f"{d:{dates}}", str(v).replace(".", decimal), "0"])
        for d, v in zip(DATES, VALUES, strict=True)
    ]
    return "\n".join([header.replace(",", separator), *rows]) + "\n"


def read(tmp_path, content, **keywords):
    (tmp_path / "obs.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return xr_sof.open_observations(tmp_path / "obs.csv", **keywords)["observed"]


@pytest.mark.parametrize(
    "content",
    [
        *(
            table().encode(encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
        ),
        *(table(separator=separator) for separator in (";", "\t", "|", ", ")),
        *(
            table(dates)
            for dates in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%b %Y", "%Y%m", "%m/%Y")
        ),
        *(table(dates) for dates in ("%Y-%m-15T12:00:00Z", '"%B %d, %Y"', "15-%b-%Y", "%YM%m")),
        table("%Y,%m", header="Year,Month,Anomaly (°C),Lower limit"),
        table(separator=";", decimal=","),
        table().replace("\n", "\r\n"),
        table().replace("\n", "\n\n,,\n"),
        table().replace(",-", ",\u2212"),
        "sep=;\nMy series, 2024 edition\n\n" + table(separator=";"),
        "# a comment\n" + table(),
    ],
    ids=lambda content: repr(content[:60]),
)
def test_a_series_as_people_save_it(tmp_path, content):
    found = read(tmp_path, content)
    np.testing.assert_array_equal(found, VALUES)
    np.testing.assert_array_equal(found.time.values.astype("M8[M]"), DATES.values.astype("M8[M]"))
    assert found.units == "°C"


def test_gaps_footnotes_and_a_chosen_column(tmp_path):
    with pytest.warns(xr_sof.SofWarning, match="line 6.*footnote"):
        found = read(
            tmp_path, "year,a,b\n1950,1,NA\n1951,1,\n1953,1,4\n1952,1,3\nSource: mine\n", column="b"
        )
    np.testing.assert_array_equal(found, [np.nan, np.nan, 3, 4])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,v\n1950,1\n1951,x\n", "line 3: 'x' is not a number"),
        ("year,v\n1950,1\n19S1,2\n1952,3\n", "line 3: '19S1' is not a date"),
        ("year,v\n1950,1\n1951,2\n1951,3\n", "line 4.*same month or year as line 3"),
        ("year,v\n1950,0,5\n1951,0,7\n", "line 2.*decimal commas"),
        ("year;v\n1950;1,234\n1951;2,345\n", "decimals or thousands"),
        ("year,a,b\n1950,1,2\n1951,1,2\n", "columns a, b. Choose one"),
        ("date,v\nJan-50,1\nFeb-50,2\n", "four-digit years"),
        ("", "no rows"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
    ],
)
def test_an_unclear_series_is_refused(tmp_path, content, message):
    with pytest.raises(xr_sof.DataError, match=f"obs.csv.*{message}"):
        read(tmp_path, content)


def test_an_absent_file(tmp_path):
    with pytest.raises(xr_sof.ReadError, match=r"absent\.nc"):
        xr_sof.open_observations(tmp_path / "absent.nc")


def test_both_real_hadcrut5_series(real):
    ensemble, summary = sorted((real / "data/global_mean").glob("HadCRUT*.csv"))
    expected = pd.read_csv(summary).iloc[:, 1]
    np.testing.assert_allclose(xr_sof.open_observations(summary)["observed"], expected)
    # The two published files differ in their unfinished last year.
    np.testing.assert_allclose(
        xr_sof.open_observations(ensemble)["observed"][:-1], expected[:-1], atol=1e-6
    )


def test_gridded_hadcrut5_in_both_layouts(archive, tmp_path):
    published = xr_sof.open_observations(archive.observations)
    assert published.sizes["time"] == 2095 and "realization_bnds" in published
    cmorised = (
        published["tas_mean"]
        .drop_vars("realization")
        .rename("tasa")
        .rename(latitude="lat", longitude="lon")
    )
    cmorised.assign_coords(lon=cmorised.lon % 360).sortby("lon").drop_encoding().to_netcdf(
        tmp_path / "tasa.nc"
    )
    run, control = field(1, 1955, 70), field(2, 1, 70)
    problems = [
        reduce(run, control, obs, period=(1955, 2024), baseline=(1961, 1990), obs_is_anomaly=True)
        for obs in (published, xr_sof.open_observations(tmp_path / "tasa.nc"))
    ]
    xr.testing.assert_allclose(*problems)
    # The seven months of 2024 make no year, so the last mean is that of 2020-2023.
    box = published["tas_mean"].sel(
        time=slice("2020", "2023"), latitude=slice(-30, 0), longitude=slice(-20, 20)
    )
    annual = box.groupby("time.year")
    cells = annual.mean().where(annual.count() >= 9)
    cells = cells.mean("year").where(cells.count("year") >= 3)
    assert problems[0].obs[-1, 22] == pytest.approx(
        cells.weighted(np.cos(np.radians(box.latitude))).mean().item()
    )
