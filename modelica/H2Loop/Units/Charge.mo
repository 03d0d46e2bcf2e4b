within H2Loop.Units;
type Charge = Real(final unit="C") "Electric charge";
