"""The tables of predictions in the time domain."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from ..oscillation.impedance import stacked


def prediction_tables(predictions: Iterable[xr.Dataset]) -> dict[str, pd.DataFrame]:
    """`fit` and `weighting`, from what `predict_record` gives."""
    fits, functions = [], []
    for prediction in predictions:
        about = prediction.attrs
        for index, (channel, unit) in enumerate(
            zip(prediction["channel"].values, prediction["unit"].values, strict=True)
        ):
            names = {"run": about["run"], "using": about["using"], "input": about["driven"], "channel": channel}
            row = names | {key: prediction[key].values[index] for key in ("fit", "residual_rms")} | {"unit": unit}
            row |= dict(
                zip(("omega_low", "omega_high", "start", "end"), about["band"] + about["fit_window"], strict=True)
            )
            row["input_outside_band"] = about["input_outside_band"]
            row["channel_outside_band"] = prediction["outside_band"].values[index]
            fits.append(row | {"notes": about["notes"]})
            if "weighting" in prediction:
                lag = prediction["lag"].values
                part = {key: np.full(len(lag), value) for key, value in names.items()}
                part |= {"time": lag, "value": prediction["weighting"].values[index]}
                functions.append(part | {"unit": np.full(len(lag), f"({unit})/({prediction['input'].units})/s")})
    return {"fit": pd.DataFrame(fits), "weighting": stacked(functions)}
