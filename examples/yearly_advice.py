"""Simulate a year, refit and advise, three times over, with no file."""

import salmon_mcmc as sm

data = sm.simulate(units=3, years=25, seed=5).data
run = sm.fit(data, seed=1, workers=1, progress=False)
truth = sm.simulate_from(run, seed=1)  # one posterior draw, which goes on a year at a time

tonnes = 0.0
for _ in range(3):
    data = truth.step(quotas={"feeding": tonnes}, home_rate=0.3)  # fish and observe
    run = sm.fit(data, start=run, seed=1, workers=1, progress=False)
    sm.forecast(run, seasons=1)
    verdict = sm.open_forecast(run).verdicts[0]
    tonnes = verdict.largest or 0.0  # next year's quota
    print(f"With data to {data.years[-1]}: {verdict.headline}")
