"""Any FMUs, profiles and a Python controller, wired by hand or by an SSP file."""

CONTROLLERS: dict[str, str] = {}
