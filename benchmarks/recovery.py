"""Recover the synthetic archive's known scaling factors, from files to result, for many seeds."""

import tempfile
import warnings

import numpy as np
import xarray as xr
from inputs import TRENDS, fit_keywords

import xr_sof

N_SEEDS = 30

if __name__ == "__main__":
    warnings.simplefilter("ignore", xr_sof.SofWarning)
    results = []
    for seed in range(N_SEEDS):
        with tempfile.TemporaryDirectory() as folder:
            archive = xr_sof.datasets.synthetic_archive(folder, seed=seed)
            runs = fit_keywords(xr_sof.open_runs(archive.catalog, list(TRENDS)))
            with xr_sof.open_observations(archive.observations) as obs:
                result = obs.sof.fit(**runs, region=xr_sof.regions, obs_is_anomaly=True)
        results.append(result[["beta", "lower", "upper"]])
    found = xr.concat(results, "seed")
    truth = xr.DataArray([archive.truth[name] for name in found["forcing"].values], dims="forcing")
    table = xr.Dataset(
        {
            "mean": found["beta"].mean("seed"),
            "its_error": found["beta"].std("seed", ddof=1) / np.sqrt(N_SEEDS),
            "coverage": ((found["lower"] <= truth) & (truth <= found["upper"])).mean("seed"),
        }
    )
    print(table.to_dataframe().round(3).to_string())
    print("Coverage over all regions:", table["coverage"].mean("region").values.round(3))
