"""Working through a corpus: in parallel, in order, and resuming where a run was stopped."""
