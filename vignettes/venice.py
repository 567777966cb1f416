# %% [markdown]
# # Three ways to a 100-year sea level at Venice
#
# The record has 51 years, each with its ten highest sea levels, in cm. The city was sinking, so the
# location follows the year. We ask for the 100-year level under the conditions of 1981.

# %%
import matplotlib.pyplot as plt
import pandas as pd
from scipy import stats

import evmodels as evm

venice = evm.datasets.load("venice")
now = {"year": [1981]}

# %% [markdown]
# ## The maxima alone

# %%
maxima = evm.GEV.from_formula("r1 ~ year", venice).fit()
maxima.return_level(100, now).round()

# %% [markdown]
# ## Several values from each year
#
# More values give smaller errors, as long as the model holds for them. The plot refits with each
# `r`. Look for the largest at which the estimates are still inside the earlier intervals.

# %%
ranks = " + ".join(f"r{k}" for k in range(1, 11))
largest = evm.RLargest.from_formula(f"{ranks} ~ year", venice, r=5).fit()
figure = largest.plot_r()
plt.show()

# %%
print(largest.summary())
figure = largest.plot_diagnostics()
plt.show()

# %% [markdown]
# The flood of 1966, at 194 cm, stands apart in the Q-Q plot. The further values pull the scale
# down, so this fit gives that flood less weight than the maxima alone do. The P-P plot leaves its
# envelope, too: years differ more than the model allows, so its interval is likely too narrow.
#
# ## The posterior
#
# Sea levels seldom have a shape far from 0. A prior can say so.

# %%
posterior = maxima.model.fit("bayes", priors={"shape": stats.norm(0, 0.15)}, rng=1)
print(posterior.summary())

# %% [markdown]
# ## Side by side
#
# The predictive level is passed one year in 100 once the uncertainty is counted. It lies furthest
# above the estimate where the interval is widest.

# %%
fits = {"maxima": maxima, "5 largest": largest, "maxima, Bayes": posterior}
levels = pd.concat({name: res.return_level(100, now) for name, res in fits.items()}).droplevel(1)
levels["predictive"] = [res.predictive_level(100, now)["estimate"].item() for res in fits.values()]
levels.round()
