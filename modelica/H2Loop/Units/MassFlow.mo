within H2Loop.Units;
type MassFlow = Real(final unit="kg/s") "Mass flow rate";
