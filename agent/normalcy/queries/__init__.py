"""What is asked of the state and the sources, by commands, pages and the run alike."""
