within H2Loop.Units;
type CurrentDensity = Real(final unit="A/m2") "Current through a unit of active area";
