within H2Loop.Units;
type VoltageRate = Real(final unit="V/s") "Rate of change of voltage";
