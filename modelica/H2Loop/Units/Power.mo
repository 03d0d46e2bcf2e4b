within H2Loop.Units;
type Power = Real(final unit="W") "Power or heat flow";
