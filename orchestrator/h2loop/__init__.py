"""Co-simulation of energy management for fuel-cell hybrids."""
