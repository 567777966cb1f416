# %% [markdown]
# # Ordered minima: the New York marathon
#
# A winning time is the minimum over a field of runners, and the men's has always been below the
# women's. Both fall over the years, and a hot or windy day slows both. `RestrictedLogistic` fits
# the two trends and the dependence together, in a way that cannot break the order.
#
# The women's times fell by 40 minutes within the 1970s. We start in 1979.

# %%
import warnings

import pandas as pd

import evmodels as evm

races = evm.datasets.load("nyc_marathon").query("year >= 1979")
lines = ["men ~ year", "women ~ year"]
res = evm.RestrictedLogistic.from_formula(lines, races, c="ordered").fit()
print(res.summary())

# %% [markdown]
# `c="ordered"` gives each margin its own scale and shape. Here they lie so far apart that the
# order needs no boundary, and `c` is 0. `s = 1` would be independence.
#
# In the diagnostics, the points should stay within the grey envelopes. "Joint" is the women's time
# given the men's, which tests the dependence and not the margins.

# %%
figure = res.plot_diagnostics()
print(res.gof(39, rng=1, progress=False))

# %% [markdown]
# ## Do the trends bend?
#
# With smooths, the men's stays a straight line (one degree of freedom) and the women's bends. But
# it then runs along the fastest times, and the fit warns that the women's shape is irregular. The
# evidence for the bend is modest, so we keep the lines.

# %%
with warnings.catch_warnings():
    warnings.simplefilter("ignore", evm.ConvergenceWarning)  # the notes say the same
    smooths = ["men ~ s(year)", "women ~ s(year)"]
    smooth = evm.RestrictedLogistic.from_formula(smooths, races, c="ordered").fit()
print(smooth.smooths, *smooth.notes, smooth.compare_lr_test(res), sep="\n")
figure = smooth.plot_trend()

# %% [markdown]
# ## Adam's tied margins
#
# `c="margins"` has one shape for both margins. The data reject that, and the fit says so. How much
# does it matter for the times that are beaten once in 100 years, at the standard of 2019?

# %%
now = {"year": 2019}
with warnings.catch_warnings():
    warnings.simplefilter("ignore", evm.ConvergenceWarning)
    tied = evm.RestrictedLogistic.from_formula(lines, races, c="margins").fit()
    levels = {"ordered": res.return_level(100, now), "margins": tied.return_level(100, now)}
print(*tied.notes, pd.concat(levels), sep="\n")

# %% [markdown]
# ## Joint probabilities
#
# The chance that the men break 2:06 and the women 2:22 in one race, and of the second given the
# first:

# %%
times = {"men": 126, "women": 142}
print(res.joint_cdf(times, now, alpha=0.05))
print(res.conditional_cdf(times, given="men", newdata=now, alpha=0.05))
figure = res.plot_contours([5, 20, 100], newdata=now)

# %% [markdown]
# ## The bootstrap
#
# The summary's errors come from a sandwich, and lean wide in a short record. The bootstrap refits
# samples from the fitted model; use a thousand of them for a report.

# %%
boot = res.bootstrap(40, rng=1, progress=False)
print(pd.DataFrame({"sandwich": res.bse, "bootstrap": boot.bse}))
