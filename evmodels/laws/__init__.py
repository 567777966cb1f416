"""What a fit says of the years to come: each response's own tail, and their joint law."""
