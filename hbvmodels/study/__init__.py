"""The study file, the plan of jobs, and the store that holds their results."""
