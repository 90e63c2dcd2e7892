"""A whole study: its sections, and loading, checking, launching and reporting it."""
