within H2Loop.Units;
type Ratio = Real(final unit="1") "Fraction, factor or count";
