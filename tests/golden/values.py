"""The figures of the bundled stocks that are held to their golden values."""

from pathlib import Path

import pandas as pd

import mse

FOLDER = Path(__file__).parent
QUANTITIES = ["nll_total", "K", "B_first", "B_last", "F_last", "B_msy", "F_msy", "msy", "replacement_yield"]
REPLICATES = 16


def golden(stock, kind):
    return pd.read_csv(FOLDER / f"{stock}-{kind}.csv", index_col=[0] if kind == "fits" else [0, 1]).astype(float)


def of_fits(stock, models=None):
    return fit_figures(mse.fit(stock, models=models, workers=0, progress=False))


def fit_figures(estimates):
    table = estimates.pivot(index="model", columns="quantity", values="value")[QUANTITIES].dropna()
    return table.assign(B_last_cv=estimates[estimates["quantity"] == "B_last"].set_index("model")["cv"])


def of_run(scenario, out):
    settings = {"replicates": REPLICATES, "batch_size": REPLICATES, "workers": 0, "report": False, "progress": False}
    return run_figures(mse.run(scenario, out=out, **settings))


def run_figures(results):
    """Means over the replicates, by operating model and procedure."""
    means = results[["K", "B_msy", "B_last", "catch", "fishing_mortality", "spawning_biomass"]]
    means = means.assign(final_biomass=results["spawning_biomass"].isel(year=-1, drop=True))
    return means.mean(["replicate", "year"]).to_dataframe(["operating_model", "procedure"])
