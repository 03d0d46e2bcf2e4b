within H2Loop.Units;
type Mass = Real(final unit="kg") "Mass";
