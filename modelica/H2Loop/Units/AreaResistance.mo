within H2Loop.Units;
type AreaResistance = Real(final unit="Ohm.m2") "Resistance of a unit of active area";
