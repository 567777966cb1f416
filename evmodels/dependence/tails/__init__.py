"""Ramos and Ledford's distributions of a joint tail."""
