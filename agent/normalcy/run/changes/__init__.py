"""Keeping a job's history with its data when its definition changes."""
