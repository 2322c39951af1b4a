"""Running programs: one job, many jobs, and the search for a given width."""
