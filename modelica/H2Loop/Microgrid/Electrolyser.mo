within H2Loop.Microgrid;
model Electrolyser "PEM electrolyser that stands still below its minimum load"
  parameter Units.Power rated_power(min=1, nominal=1e4) = 50e3 "Rated AC power";
  parameter Units.Ratio min_load(min=0, max=1) = 0.15 "Share of rated power below which it does not run";
  parameter Units.Ratio auxiliary_load(min=0, max=0.5, nominal=0.05) = 0.05 "Auxiliary draw over rated power";
  parameter Units.Ratio rectifier_efficiency(min=0.5, max=1) = 0.95 "Efficiency from AC to DC";
  parameter Units.Ratio faraday_efficiency(min=0.5, max=1) = 0.98 "Share of the current that makes hydrogen";
  parameter Units.Voltage onset_voltage(min=1.23, max=2) = 1.6 "Cell voltage, extrapolated to no current";
  parameter Units.Voltage rated_voltage(min=1.3, max=3) = 1.9 "Cell voltage at rated power";
  final parameter Units.Current rated_current = rectifier_efficiency*(1 - auxiliary_load)*rated_power/rated_voltage
    "Current at rated power, summed over the cells";
  input Units.Power power_set(start=0) "AC power that it is asked to take";
  output Units.Power power "AC power taken from the grid";
  output Units.Energy energy(start=0, fixed=true, nominal=1e6) "AC energy taken since the start";
  output Units.Mass hydrogen(start=0, fixed=true, nominal=0.01) "Hydrogen made since the start";
protected
  Electrical.RintCircuit stack(
    power_set=-rectifier_efficiency*max(power - auxiliary_load*rated_power, 0),
    source_voltage=onset_voltage,
    discharge_resistance=(rated_voltage - onset_voltage)/rated_current,
    charge_resistance=(rated_voltage - onset_voltage)/rated_current,
    max_discharge_current=0,
    max_charge_current=2*rated_current) "All cells, as if in parallel";
equation
  assert(rated_voltage > onset_voltage, "rated_voltage must be above onset_voltage");
  // The margin lets a set point on the minimum survive the rounding of a unit conversion.
  power = noEvent(if power_set >= (1 - 1e-9)*min_load*rated_power then min(power_set, rated_power) else 0);
  der(energy) = power;
  der(hydrogen) = -faraday_efficiency*stack.current*Constants.hydrogen_molar_mass/(2*Constants.faraday);
  annotation (Documentation(info="<html>
<p>A linear polarization curve and Faraday's law. Power counts positive when taken. All values are assumed.
It delivers at the tank's pressure, and needs no warming up.</p>
</html>"));
end Electrolyser;
