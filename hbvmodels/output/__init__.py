"""What jobs write for people: summaries, tables, LaTeX and figures."""
