within H2Loop.Units;
type Capacitance = Real(final unit="F") "Capacitance";
