"""The statistics that several stages share."""
