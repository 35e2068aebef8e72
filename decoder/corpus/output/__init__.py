"""Writing a run's results: as transcripts for other programs, or as a site of its lattices."""
