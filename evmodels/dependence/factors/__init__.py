"""Max-linear laws, which are built from independent factors."""
