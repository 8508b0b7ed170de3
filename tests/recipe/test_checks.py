import pytest
from helpers import cli

from xr_sof.recipe.checks import find_recipe, load_recipe, shipped_recipes

REGIONAL = find_recipe("regional").read_text(encoding="utf-8")


def check(tmp_path, content):
    (tmp_path / "r.yml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return cli("check", tmp_path / "r.yml")


def test_shipped_recipes_are_listed_valid_and_copied_but_never_over_a_file(tmp_path):
    assert len(shipped_recipes()) == 6
    for name in shipped_recipes():
        assert name in cli("recipes").stdout
        assert cli("recipes", name, tmp_path).exit_code == 0
        assert cli("check", tmp_path / f"{name}.yml").exit_code == 0
        assert "exists already" in cli("recipes", name, tmp_path).stderr
    assert "Did you mean 'regional'" in cli("run", "regionl").stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_byte_order_marks_crlf_and_the_region_na(tmp_path, encoding):
    assert check(tmp_path, REGIONAL.replace("\n", "\r\n").encode(encoding)).exit_code == 0
    recipe = load_recipe(tmp_path / "r.yml")
    assert recipe == load_recipe(find_recipe("regional"))
    assert "NA" in recipe.preprocessors["eight_regions"].region


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("datasets:", "dataset:", "Did you mean 'datasets'"),
        ('ensemble: "*"', 'ensembel: "*"', "Did you mean 'ensemble'"),
        ('ensemble: "*"', "ensemble: r(3:1)i1p1f1", "must rise"),
        ('ensemble: "*"', "ensemble: r1*", "is not a member"),
        ("obs_is_anomaly: true", "obs_is_anomoly: true", "Did you mean 'obs_is_anomaly'"),
        ("obs_is_anomaly: true", "obs_is_anomaly: maybe", "boolean, not 'maybe'"),
        ("obs_is_anomaly: true", "baseline: 1961/1990", "already given on line"),
        ("obs_is_anomaly: true", "months: [1, 13]", "months from 1 to 12"),
        ("NA, WNA", "NAM, WNA", "Did you mean 'NA'"),
        ("baseline: 1961/1990", "baseline: 1990-1961", "Write it as 1951/2020"),
        ("timerange: 1951/2020", "timerange: 1951/2018", "whole number of 5-year"),
        (
            "piControl, preprocessor: eight_regions",
            "piControl, preprocessor: eight",
            "Unknown preprocessor",
        ),
        ("exp: piControl", "exp: piControl, timerange: 1/500", "used whole"),
        ("exp: hist-aer", "exp: hist-aer, timerange: 1961/2020", "same timerange"),
        ("exp: piControl, ", "", "'exp' is missing"),
        ("script: fingerprint", "script: fingerprnt", "Did you mean 'fingerprint'"),
        ("ANT: [GHG, AER]", "ANT: [GHG, AERO]", "Did you mean 'AER'"),
        ("NAT: run}", "NAT: runs}", "Did you mean 'run'"),
        (
            "calibrated: {forcings: [ANT, NAT]}",
            "calibrated: {forcings: [ANT, NATT]}",
            "Did you mean 'NAT'",
        ),
        ("calibrated: {", "calibrated: {method: sofa, ", "Did you mean 'sof'"),
        ("calibrated: {", "calibrated: {levl: 0.9, ", "Did you mean 'level'"),
        ("calibrated: {forcings: [ANT, NAT]}", "calibrated: {}", "sum of the others"),
        ("ANT: [GHG, AER]", "ANT: [[GHG]]", "is not valid"),
        (
            "        fits:",
            "        attributable: {trend: 2016/2020}\n        fits:",
            "fewer than two",
        ),
        ("multipliers: 1", "multipliers: -1", "positive number"),
        ("multipliers_from: three_signal", "multipliers_from: three", "Unknown earlier fit"),
        ("multipliers_from: three_signal", "multipliers_from: calibrated", "same `calibrate`"),
        (
            "        fits:",
            "        attributable: {trend: 1851/2020}\n        fits:",
            "must lie within",
        ),
        ("        fits:", "        periods: [1951/2025]\n        fits:", "outside the timerange"),
        ("  regional:", "  ../../escape:", "cannot name a file"),
        ("          unit:", "          /tmp/unit:", "cannot name a file"),
        ("          unit:", "          Calibrated:", "only in case"),
        ("catalog: pangeo-gcs", "catalog: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("  catalog: pangeo-gcs", "\tcatalog: pangeo-gcs", "not valid YAML"),
    ],
)
def test_a_fault_gets_its_line_and_a_remedy(tmp_path, old, new, message):
    line = REGIONAL[: REGIONAL.index(old)].count("\n") + 1
    result = check(tmp_path, REGIONAL.replace(old, new, 1))
    assert result.exit_code == 1 and "Traceback" not in result.output
    assert any(
        f"r.yml:{line}:" in text and message in text for text in result.stderr.splitlines()
    ), result.stderr


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 60))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BOMB, "aliases expand"),
        ("a: &a [*a]", "aliases expand"),
        ("a: " + "[" * 5000, "nested too deeply"),
        ("# " + "x" * 300_000, "too large"),
        ("", "holds no keys"),
        (REGIONAL.encode("cp1252"), "Save the file as UTF-8"),
        (REGIONAL.replace("format_version: 1", "format_version: 2\nnew_key: 1"), "Upgrade xr-sof"),
    ],
    ids=range(7),
)
def test_hostile_or_foreign_files_are_refused(tmp_path, content, message):
    result = check(tmp_path, content)
    assert result.exit_code == 1 and message in result.stderr


def test_debug_gives_the_exception_and_a_bad_run_writes_nothing(tmp_path):
    for arguments in (("--debug", "check", "absent"), ("check", "absent", "--debug")):
        assert isinstance(cli(*arguments).exception, ValueError)
    for flags in (("--catalog", tmp_path / "absent.json"), ("--scheduler", "thread")):
        assert cli("run", "regional", *flags, "--output", tmp_path / "out").exit_code == 1
    unused = cli("run", "retrospective-real", "--obs", "mine.nc", "--output", tmp_path / "out")
    assert "would not use" in unused.stderr and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[2010/2019, 2011/2020]", "[2010/2019, 2021]", "must lie within the period 1850-2020"),
        ("{ANT: [GHG, OTH]}", "{ANT: [GHG, AER]}", "Unknown forcing in sums"),
        ("{ANT: [GHG, OTH]}", "{SUM: [GHG, ANT]}", "No fit has all its terms"),
        ("[noise, responses]", "response", "'responses' or 'projections'"),
        ("[noise, responses]", "projections", "needs the key `project`"),
        ("[scaling, constrained]", "constrain", "Did you mean 'constrained'"),
        ("approach: [scaling, constrained]", "families: {A: B}", "Pass that too"),
        ("validate:", "validation:", "Did you mean 'validate'"),
    ],
)
def test_the_keys_of_a_change_are_checked(tmp_path, old, new, message):
    (tmp_path / "r.yml").write_text(find_recipe("ar6").read_text().replace(old, new))
    assert message in cli("check", tmp_path / "r.yml").output


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("    until: 2100\n", "", "needs the reduction's `until`"),
        ("until: 2100", "until: 2099", "target=(2081, 2100) must lie between"),
        ("until: 2100", "until: 2000", "must not lie before"),
        ("          reference: 1850/1900\n", "", "'reference' is missing"),
    ],
)
def test_the_keys_of_a_projection_are_checked(tmp_path, old, new, message):
    (tmp_path / "r.yml").write_text(find_recipe("projections").read_text().replace(old, new))
    assert message in cli("check", tmp_path / "r.yml").output
