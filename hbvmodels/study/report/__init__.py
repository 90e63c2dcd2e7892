"""A study's page, and the page that lists the studies."""
