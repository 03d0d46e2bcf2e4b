within H2Loop.Microgrid;
model DieselGenerator "Generating set that runs whenever it is asked for power, at no less than its minimum load"
  parameter Units.Power rated_power(min=1, nominal=1e4) = 50e3 "Rated AC power";
  parameter Units.Ratio min_load(min=0, max=1) = 0.3 "Least share of rated power while running";
  parameter Units.Ratio rated_efficiency(min=0.05, max=0.6) = 0.32 "AC power over fuel power, at rated power";
  parameter Units.Ratio idle_fuel(min=0, max=0.9) = 0.2 "Fuel flow at no load, over that at rated power";
  parameter Real heating_value(unit="J/kg", min=1e6, nominal=4e7) = 42.7e6 "Lower heating value of the fuel";
  input Units.Power power_set(start=0) "AC power asked for";
  output Units.Power power "AC power into the grid";
  output Units.Energy energy(start=0, fixed=true, nominal=1e6) "AC energy since the start";
  output Units.Mass fuel(start=0, fixed=true, nominal=0.1) "Fuel burnt since the start";
protected
  Units.Ratio running "1 while running, else 0";
equation
  running = noEvent(if power_set > 0 then 1 else 0);
  power = running*Functions.clamp(power_set, min_load*rated_power, rated_power);
  der(energy) = power;
  der(fuel) = (running*idle_fuel*rated_power + (1 - idle_fuel)*power)/(rated_efficiency*heating_value);
  annotation (Documentation(info="<html>
<p>Fuel flow follows a Willans line. All values are assumed. It starts in much less than a step.</p>
</html>"));
end DieselGenerator;
