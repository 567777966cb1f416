"""Whole analyses, which make the choices that the models leave to the user."""
