within H2Loop.Units;
type Energy = Real(final unit="J") "Energy";
