"""What the models of one response beyond a threshold share."""
