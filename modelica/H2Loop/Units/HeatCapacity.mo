within H2Loop.Units;
type HeatCapacity = Real(final unit="J/K") "Heat capacity";
