"""Series as their providers publish them."""

import calendar
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import field, reduce

import xr_sof

VALUES = np.random.default_rng(0).normal(0, 0.4, (20, 12)).round(2)
MONTHS = list(calendar.month_abbr)[1:]


def read(path, lines=None, **keywords):
    """The series, and the warnings."""
    if lines is not None:
        path = path / "obs.txt"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        series = xr_sof.open_observations(path, **keywords)["observed"]
    return series, " ".join(str(warning.message) for warning in caught)


def layout(rng):
    """The lines of a file, and what they hold."""

    def pick(*options):
        return options[rng.integers(len(options))]

    values = VALUES.copy()
    values.ravel()[rng.choice(240, pick(0, 3, 30), replace=False)] = np.nan
    mark = pick("NaN", "***", "-9.99", "-999", "-99.9", "NA", "999.9")
    cells = [[mark if np.isnan(v) else f"{v:.2f}" for v in year] for year in values]
    shape = pick("across", "year and month", "date")
    if shape == "across":
        header = ["Year", *MONTHS, "J-D"]
        rows = [[str(1956 + y), *year, "0.01"] for y, year in enumerate(cells)]
    else:
        header = [*(["Date"] if shape == "date" else ["Year", "Month"]), "Anomaly", "Unc."]
        form, rows = pick("{}-{:02d}", "{}{:02d}", "{}-{:02d}-15", "{}/{:02d}"), []
        for y, m in np.ndindex(20, 12):
            date = (
                [form.format(1956 + y, m + 1)] if shape == "date" else [str(1956 + y), str(m + 1)]
            )
            rows.append([*date, cells[y][m], f"0.0{m % 9 + 1}"])
    join = pick(
        ",".join, ";".join, "\t".join, " ".join, lambda row: "".join(f"{c:>11}" for c in row)
    )
    comment = pick("# ", "% ", "")
    titles = [
        comment + text for text in ("Global land and ocean, 1956 to 1975", "Units: degrees Celsius")
    ]
    headers = pick([join(header)], ["# " + ", ".join(header)], ["% " + " ".join(header)], [])
    lines = [*titles, *headers, *map(join, rows[:: pick(1, 1, -1)])]
    below = pick(
        [],
        ["", "Source: a made-up series"],
        ["", "% Another version", *map(join, rows[:: 1 if lines[-1] == join(rows[-1]) else -1])],
    )
    return lines + below, values.ravel()


@pytest.mark.parametrize("seed", range(60))
def test_any_layout_gives_the_same_series(seed, tmp_path):
    lines, values = layout(np.random.default_rng(seed))
    series, _ = read(tmp_path, lines)
    np.testing.assert_array_equal(series, values)
    assert (
        series.time.values[0].astype("M8[M]") == np.datetime64("1956-01") and series.units == "degC"
    )


@pytest.mark.parametrize(
    "header",
    [
        "Year Annual Anomaly Uncertainty",
        "Year Uncertainty of anomaly Value",
        "Year,Mean,Anomaly,Unc",
    ],
)
def test_a_header_with_too_many_words_never_gives_another_column(header, tmp_path):
    between = "," if "," in header else " "
    rows = [f"{1956 + y}{between}{14 + v:.2f}{between}0.05" for y, v in enumerate(VALUES[:, 0])]
    with pytest.raises(xr_sof.DataError, match="column 2, column 3"):
        read(tmp_path, [header, *rows])
    np.testing.assert_allclose(
        read(tmp_path, [header, *rows], column="column 2")[0], 14 + VALUES[:, 0]
    )


def test_an_uncertainty_is_not_the_anomaly(tmp_path):
    rows = [f"{1956 + y},0.05,{v}" for y, v in enumerate(VALUES[:, 0])]
    np.testing.assert_array_equal(
        read(tmp_path, ["Year,Anomaly uncertainty,Temp", *rows])[0], VALUES[:, 0]
    )


def test_hundredths_repeated_headers_and_a_footer(tmp_path):
    header = "Year  " + "  ".join(MONTHS) + "  J-D  Year"
    rows = [
        f"{1956 + y} " + "".join(f"{v * 100:5.0f}" for v in year) + f"    1  {1956 + y}"
        for y, year in enumerate(VALUES)
    ]
    title = "GLOBAL Index in 0.01 degrees Celsius   base period: 1951-1980"
    footer = [
        "Divide by 100 to get changes in degrees Celsius (deg-C).",
        "Example  --  Table Value :  40",
    ]
    series, _ = read(
        tmp_path, [title, "", header, *rows[:10], "", header, *rows[10:], header, *footer]
    )
    np.testing.assert_allclose(series, VALUES.ravel())
    with pytest.warns(xr_sof.SofWarning, match=r"relative to \(1951, 1980\)"):
        reduce(field(1)[:, 0, 0], field(2, 1, 40)[:, 0, 0], series, obs_is_anomaly=True)


def test_a_range_of_years_above_and_the_mark_below(tmp_path):
    rows = [f" {1956 + y}" + "".join(f"{v:8.2f}" for v in year) for y, year in enumerate(VALUES)]
    rows[-1] = rows[-1][:-8] + "  -88.88"
    series, _ = read(tmp_path, [" 1956 1975", *rows, "  -88.88", "An index of 3 stations"])
    np.testing.assert_array_equal(series, np.append(VALUES.ravel()[:-1], np.nan))


def test_an_empty_cell_between_blanks_is_placed_or_refused(tmp_path):
    lines = ["Year      A      B", "1956   0.10   0.20", "1957          0.40", "1958   0.50   0.60"]
    np.testing.assert_array_equal(read(tmp_path, lines, column="A")[0], [0.1, np.nan, 0.5])
    with pytest.raises(xr_sof.DataError, match=r"line 3.*which is missing"):
        read(tmp_path, [" ".join(line.split()) for line in lines], column="A")


def test_an_open_quotation_mark_hides_no_rows(tmp_path):
    with pytest.raises(xr_sof.DataError, match="quotation mark"):
        read(
            tmp_path, ["Year,Anomaly,Note", "1956,0.1,", '1957,0.2,"warm', "1958,0.3,", "1959,0.1,"]
        )


def test_the_providers_own_files(real):
    folder = real / "data/providers"
    giss = pd.read_csv(folder / "GLB.Ts+dSST.csv", skiprows=1, na_values="***", index_col="Year")
    np.testing.assert_array_equal(
        read(folder / "GLB.Ts+dSST.csv")[0], giss[MONTHS].to_numpy().ravel()
    )
    for name, season in {
        "JJA": [6, 7, 8],
        "DJF": [12, 1, 2],
        "J-D": [*range(1, 13)],
        "Sep": [9],
    }.items():
        series, _ = read(folder / "GLB.Ts+dSST.csv", column=name)
        np.testing.assert_array_equal(series, giss[name])
        assert series.season_months == season
    zonal = pd.read_csv(folder / "ZonAnn.Ts+dSST.csv", index_col="Year")
    for name in zonal:
        np.testing.assert_array_equal(
            read(folder / "ZonAnn.Ts+dSST.csv", column=name)[0], zonal[name]
        )

    (noaa,) = folder.glob("aravg*")
    series, said = read(noaa)
    np.testing.assert_array_equal(series, np.loadtxt(noaa)[:, 2])
    assert "column 3 is read" in said and read(noaa, column="column 3")[1] == ""

    berkeley = folder / "Land_and_Ocean_complete.txt"
    first, second = np.split(np.loadtxt(berkeley, comments="%"), 2)
    series, said = read(berkeley)
    np.testing.assert_array_equal(series, first[:, 2])
    assert (
        "first of 2 tables" in said
        and series.units == "degC"
        and series.baseline_years == [1951, 1980]
    )
    np.testing.assert_array_equal(read(berkeley, column="table 2")[0], second[:, 2])
    np.testing.assert_array_equal(read(berkeley, column="table 2: column 5")[0], second[:, 4])
