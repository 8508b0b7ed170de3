import numpy as np
import pytest
import regionmask
import shapely
from helpers import field, reduce

import xr_sof

FIVE_DEGREES = {"lat": np.arange(-87.5, 90, 5), "lon": np.arange(-177.5, 180, 5)}
ANNUAL = field(0, **FIVE_DEGREES).groupby("time.year").mean()


def boxes(region, obs=ANNUAL, **options):
    return reduce(obs, obs, obs, region=region, **options)


def mean_over(mask):
    means = ANNUAL.where(mask).weighted(np.cos(np.radians(ANNUAL.lat))).mean(["lat", "lon"]).values
    return (means - means[5:15].mean()).reshape(4, 5).mean(1)[[0, 2, 3]]


@pytest.mark.parametrize("first_lon", [-177.5, 2.5])
def test_the_eight_regions_have_the_papers_box_counts(first_lon):
    obs = ANNUAL.assign_coords(lon=first_lon + 5 * np.arange(72))
    counts = boxes(xr_sof.regions, obs).obs.isel(period=0).count("box").to_series().to_dict()
    assert counts == {
        "GL": 54,
        "NH": 27,
        "NHM": 36,
        "EA": 38,
        "NA": 48,
        "WNA": 30,
        "CNA": 16,
        "ENA": 21,
    }
    assert isinstance(xr_sof.regions, regionmask.Regions)


def test_one_region_holds_only_its_boxes_from_the_south_west():
    problem = boxes("NA")
    assert problem.obs.shape == (3, 48) and problem.region == "NA"
    assert (problem.lon[0], problem.lat[0]) == (-125, 32.5)
    np.testing.assert_allclose(
        problem.obs[:, 0], mean_over((abs(ANNUAL.lon + 125) < 5) & (ANNUAL.lat == 32.5))
    )


def test_other_regions_agree_with_regionmask():
    srex = regionmask.defined_regions.srex
    expected = mean_over(srex.mask(ANNUAL) == srex["AMZ"].number)
    for region in ("srex:AMZ", srex["AMZ"], srex[["AMZ"]], srex["AMZ"].polygon):
        np.testing.assert_allclose(boxes(region, box="mean").obs[:, 0], expected)
    assert boxes("giorgi:AUS", box=(15, 15)).sizes["box"] == 9


def test_a_region_across_the_date_line():
    expected = mean_over((abs(ANNUAL.lon) > 170) & (abs(ANNUAL.lat) < 10))
    for lon in ((170, -170), (170, 190)):
        region = {"name": "dateline", "lon": lon, "lat": (-10, 10)}
        np.testing.assert_allclose(boxes(region, box="mean").obs[:, 0], expected)
        assert list(boxes(region, box=(10, 20)).lon) == [175, -175]
    corners = regionmask.Regions([[(170, -10), (-170, -10), (-170, 10), (170, 10)]])
    with pytest.warns(xr_sof.SofWarning, match="cross the date line"):
        np.testing.assert_allclose(boxes(corners, box="mean").obs[:, 0], expected)


@pytest.mark.parametrize(
    "region", ["GL", {"lon": (0, 360), "lat": (-90, 90)}, shapely.box(-200, -90, 160, 90)]
)
def test_the_globe_holds_cells_on_the_poles_and_the_seam(region):
    obs = field(0, lat=np.linspace(-90, 90, 7), lon=np.arange(-180.0, 180, 60))
    assert boxes(region, obs, box=(40, 30)).area.sum("box")[0] == pytest.approx(4 * np.pi)


@pytest.mark.parametrize(
    ("region", "box", "message"),
    [
        ("NAM", None, "Did you mean 'NA'"),
        ("srex:MEDI", "mean", "Did you mean 'MED'"),
        ("srex:MED", None, "no box size"),
        (shapely.box(0, 0, 1, 1), "mean", "no grid cell"),
        (["GL", "GL"], None, "distinct names"),
        ({"lon": (0, 10), "lat": (10, 0)}, "mean", "south below north"),
        (3, None, "region=3"),
        ("GL", (0, 5), r"box=\(0, 5\)"),
    ],
)
def test_bad_regions_are_refused(region, box, message):
    with pytest.raises(ValueError, match=message):
        boxes(region, box=box)


def test_runs_are_averaged_over_the_very_region_of_a_series():
    run = field(1, lat=np.arange(40.5, 50), lon=np.arange(0.5, 20))
    inside = run.sel(lat=slice(44, 48), lon=slice(5, 16))
    obs = inside.weighted(np.cos(np.radians(inside.lat))).mean(["lat", "lon"])
    problem = reduce(run, run, obs, region={"lon": (5, 16), "lat": (44, 48)})
    np.testing.assert_allclose(problem.fingerprint[0], problem.obs, atol=1e-10)
