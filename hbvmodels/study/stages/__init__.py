"""What jobs do. Each module has a `run(job)`, and imports only what that needs."""
