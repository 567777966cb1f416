"""The parametric families of extreme value dependence."""
