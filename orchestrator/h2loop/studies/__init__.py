"""Work that takes several runs, or examines a model: one module or package for each command."""
