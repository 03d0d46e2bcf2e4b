within H2Loop.Electrical;
model RintCircuit "A voltage source behind a resistance, which delivers a power within current limits"
  input Units.Power power_set "Terminal power asked for, positive in discharge";
  input Units.Voltage source_voltage "Open-circuit voltage, above zero";
  input Units.Resistance discharge_resistance "Series resistance in discharge";
  input Units.Resistance charge_resistance "Series resistance in charge";
  input Units.Current max_discharge_current "Most current out; none if negative";
  input Units.Current max_charge_current "Most current in; none if negative";
  output Units.Power discharge_limit "Most terminal power out";
  output Units.Power charge_limit "Most terminal power in";
  output Units.Power power "Terminal power";
  output Units.Current current "Current, positive in discharge";
  output Units.Voltage voltage "Terminal voltage";
  output Units.Power heat "Heat from the resistance";
protected
  Units.Current current_out "Current at the discharge limit";
  Units.Current current_in "Current at the charge limit";
  Units.Resistance resistance "Series resistance in the present direction";
equation
  // Power peaks at half the short-circuit current. Stopping short of that keeps the root below real.
  current_out = Functions.clamp(max_discharge_current, 0, 0.49*source_voltage/discharge_resistance);
  current_in = max(max_charge_current, 0);
  discharge_limit = (source_voltage - discharge_resistance*current_out)*current_out;
  charge_limit = (source_voltage + charge_resistance*current_in)*current_in;
  power = Functions.clamp(power_set, -charge_limit, discharge_limit);
  resistance = noEvent(if power >= 0 then discharge_resistance else charge_resistance);
  current = 2*power/(source_voltage + sqrt(source_voltage^2 - 4*resistance*power));
  voltage = source_voltage - resistance*current;
  heat = resistance*current^2;
  annotation (Documentation(info="<html>
<p>The current is the smaller root of P = (U - R I) I, in the form that loses no digits at low power.
Inside its limits the circuit delivers the set point exactly.</p>
</html>"));
end RintCircuit;
