within H2Loop.Units;
type Resistance = Real(final unit="Ohm") "Electric resistance";
