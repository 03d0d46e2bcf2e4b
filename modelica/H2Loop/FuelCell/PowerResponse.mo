within H2Loop.FuelCell;
model PowerResponse "Air-path lag and ramp limit between the set point and net power"
  parameter Units.Power rated_power "Rated net power";
  parameter Units.Power initial_power "Net power at the start";
  parameter Units.Time lag "Time constant of the air path";
  parameter Units.PowerRate ramp_limit "Fastest change that a set point can cause";
  parameter Units.Time shed_time "Time constant with which the air path follows a fallen limit";
  input Units.Power power_set "Net power asked for";
  input Units.Power limit "Most net power now";
  output Units.Power power "Net power";
  output Units.PowerRate rate "Rate of change of the power that the air path supports";
protected
  Units.Ratio supported(start=initial_power/rated_power, fixed=true)
    "Share of rated power that the air path supports";
equation
  rate = Functions.clamp(
    (Functions.clamp(power_set, 0, limit) - supported*rated_power)/lag, -ramp_limit, ramp_limit)
    - max(supported*rated_power - limit, 0)/shed_time;
  der(supported) = rate/rated_power;
  power = Functions.clamp(supported*rated_power, 0, limit);
  annotation (Documentation(info="<html>
<p>The converter draws only what the air path supports, so the stack never starves. A limit that falls, as in
a stop or a trip, cuts the power at once whatever the ramp limit.</p>
</html>"));
end PowerResponse;
