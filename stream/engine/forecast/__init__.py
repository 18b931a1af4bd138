"""The learned forecast. Read it in this order; `site_forecast.py` puts the parts together.

1. `features.py`: what the newest steps and the weather forecasts (`weather.py`) say.
2. `fit.py`: the networks that turn weather into power.
3. `blend.py`: the regressions that weigh the present against the weather, which gives the mean.
4. `band.py`: the quantiles around that mean.
5. `paths.py`: the battery along many paths of power, with `demand_and_sun.py`.

The regressions and the band's width learn step by step, and resume from `checkpoints.py`.
"""
