within H2Loop.FuelCell;
model ColdLimit "Current that a stack may give while it warms up"
  parameter Units.Current warm_current "Limit of a warm stack";
  parameter Units.Current frozen_current "Limit at any lower temperature, with which the stack heats itself";
  parameter Units.Temperature warm_temperature "Where the limit stops growing";
  input Units.Temperature temperature "Stack temperature";
  output Units.Current current "Most current";
equation
  current = Functions.clamp(
    warm_current*(temperature - Constants.zero_celsius)/(warm_temperature - Constants.zero_celsius),
    frozen_current, warm_current);
  annotation (Documentation(info="<html>
<p>The limit is proportional to the temperature in degC, as in the maker's rule that Berruti reports
for a microgrid stack: 2 A for each degC, until 55 degC.</p>
</html>"));
end ColdLimit;
