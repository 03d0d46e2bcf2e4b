"""The co-simulation master. It knows components, connections, time and one controller."""
