"""Which searches to run: one incumbent, one continuation, one loop, and moves as data."""
