"""Reading data files, and turning profiles into a demand for each plant step."""

from h2loop.profiles.demand import demand_kw, profile_demand_kw
from h2loop.profiles.reader import read_profile
from h2loop.profiles.series import Profile

__all__ = ["Profile", "demand_kw", "profile_demand_kw", "read_profile"]
