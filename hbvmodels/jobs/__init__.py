"""The store, and the planning and running of jobs. Nothing here knows any epidemiology."""
