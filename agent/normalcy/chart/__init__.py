"""One chart geometry, drawn as SVG for pages and as PNG for mail."""
