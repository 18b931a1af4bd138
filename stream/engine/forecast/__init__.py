"""The learned forecast. Read it in this order; `site_forecast.py` puts the parts together.

1. `features.py`: what the newest steps and the weather forecasts (`weather.py`) say.
2. `fit.py`: the fit, which is a few networks and a forest that turn weather into power.
3. `blend.py`: the regressions that weigh the present against the weather, which gives the mean.
4. `band.py`: the quantiles around that mean.
5. `paths.py`: the battery along many paths of power, with `demand_and_sun.py`.
6. `gate.py`: the forecast of each delivery day at a market's gate, which builds on all but the paths.

The regressions and the band's widths learn step by step, and resume from `checkpoints.py`.
"""
