"""What results share: estimates, levels, joint events, diagnostics and the summary."""
