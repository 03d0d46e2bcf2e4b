within H2Loop.Units;
type Area = Real(final unit="m2") "Area";
