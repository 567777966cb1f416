# %% [markdown]
# # Adam's simulation study, repeated
#
# Adam draws 50 ordered minima with locations $100 - 40t$ and $150 - 40t$, scales 4 and 2,
# shape 0.2 and $s = 2$. These margins put the boundary at $c = 1/33$.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import evmodels as evm

truth = evm.dependence.NadarajahLogistic(2, lower=1 / 33)
t = np.linspace(0, 1, 50)


def sample(rng):
    z = stats.genextreme.ppf(np.exp(-1 / truth.rvs(50, rng)), -0.2)
    return pd.DataFrame({"t": t, "x": 100 - 40 * t - 4 * z[:, 0], "y": 150 - 40 * t - 2 * z[:, 1]})


def fit(data, trend="s(t, lam=1000)"):
    return evm.RestrictedLogistic.from_formula([f"x ~ {trend}", f"y ~ {trend}"], data).fit()


rng = np.random.default_rng(1)
res = fit(sample(rng))
print(res.summary())

# %% [markdown]
# ## Adam's figures
#
# Figure 5: the data with the fitted trends (the true ones are dashed), and the detrended pairs.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
res.plot_trend(ax=left)
left.plot(t, 100 - 40 * t, "k--", t, 150 - 40 * t, "k--", linewidth=0.8)
figure = res.plot_scatter(ax=right)

# %% [markdown]
# Figures 6 and 7: the path of the iterations, and $A(w)$ as fitted, as estimated from the
# residuals, and as it truly is.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
res.plot_path(ax=left)
res.plot_dependence(ax=right)
right.plot(t, truth.pickands(t), "k:", label="True")
right.legend(frameon=False)
print(f"c is {1 / 33:.3f}; fitted {res.c:.3f}; Adam's estimator gives {res.c_pickands:.3f}")

# %% [markdown]
# Figure 8: P-P and Q-Q plots.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
res.plot_pp(ax=left)
figure = res.plot_qq(ax=right)

# %% [markdown]
# ## More than one sample
#
# Adam reports one sample: $s$ = 1.68, scales 3.71 and 1.85, shape 0.214. That is well within
# the spread over samples, with its smoothing or with ours.
# The [model's page](../methods/restricted-logistic.md) has the full study.

# %%
samples = [sample(rng) for _ in range(15)]
names = ["s", "x.scale", "y.scale", "shape", "c"]
for trend in ("s(t, lam=1000)", "s(t)"):
    estimates = pd.DataFrame([fit(data, trend).params[names] for data in samples])
    print(trend, estimates.agg(["median", "std"]).round(3), sep="\n")
