within H2Loop.Units;
type Time = Real(final unit="s") "Time";
