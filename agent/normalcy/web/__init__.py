"""The running agent's web server: its live pages, and `/metrics` and `/healthz`."""
