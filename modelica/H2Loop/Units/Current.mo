within H2Loop.Units;
type Current = Real(final unit="A") "Electric current";
