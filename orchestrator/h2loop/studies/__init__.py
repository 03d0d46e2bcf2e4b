"""Studies that build on runs and FMUs."""
