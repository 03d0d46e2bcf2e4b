within H2Loop.Units;
type Voltage = Real(final unit="V") "Voltage";
