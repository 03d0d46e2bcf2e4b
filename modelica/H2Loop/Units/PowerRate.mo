within H2Loop.Units;
type PowerRate = Real(final unit="W/s") "Rate of change of power";
