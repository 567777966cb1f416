"""What is fitted: the rows, the way from coefficients to parameters, and their likelihood."""
