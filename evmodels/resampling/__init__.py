"""The one bootstrap: a way to draw samples and to refit them, and the refits that it gives."""
