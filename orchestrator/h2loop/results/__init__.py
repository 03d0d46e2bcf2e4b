"""Results: the journal that a run streams to, the HDF5 file made of it, and how both are read."""
