import pandas as pd
import pytest
from helpers import field, reduce, toy_problem
from matplotlib.figure import Figure


def test_a_table_holds_the_results_numbers():
    result = toy_problem().sof.fit(method=["sof", "rof"])
    table = result.sof.table().set_index(["method", "forcing"])
    for name in ("beta", "lower", "upper"):
        pd.testing.assert_series_equal(table[name], result[name].to_series(), check_like=True)
    change = result.sel(estimator="rof").sof.attributable()
    rows = change.sof.table().set_index("forcing")
    assert rows.loc["NAT", "upper"] == change.upper.sel(forcing="NAT")
    assert set(rows["units"]) == {"K per decade"}


def test_a_summary_is_a_str_that_shows_as_html_with_text_as_text():
    problem = toy_problem().assign_coords(forcing=["<script>x</script>", "a & b"])
    result = problem.sof.fit()
    for ds in (problem, result, result.sof.attributable()):
        summary = ds.sof.summary()
        page = summary._repr_html_()
        assert isinstance(summary, str) and "<script>x</script>" in summary
        assert "<table" in page and "&lt;script&gt;" in page and "<script>" not in page


@pytest.mark.filterwarnings("ignore::xr_sof.SofWarning")
def test_every_output_says_what_it_is_about():
    options = {"months": [12, 1, 2], "region": "NH", "box": "mean"}
    problem = reduce(
        field(1, 1955, 21, source_id="M"), field(2, 1, 400), field(3, 1955, 21), **options
    )
    result = problem.sof.fit(multipliers=1, n_spikes=0)
    change = result.sof.attributable()
    for ds in (problem, result, change):
        title = ds.sof.plot(Figure().subplots()).get_title("left").replace("\n", " ")
        for text in (ds.sof.summary(), title):
            for words in (
                "air temperature",
                "Northern Hemisphere",
                "December-February",
                "1956-1975",
            ):
                assert words in text
    row = change.sof.table().iloc[0]
    assert "December-February" in row["season"] and row["region_name"] == "Northern Hemisphere"
