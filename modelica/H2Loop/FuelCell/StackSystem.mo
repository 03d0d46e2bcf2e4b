within H2Loop.FuelCell;
model StackSystem "PEM stack with its auxiliaries, converter and cooling, following a net power set point"
  extends PowerStage;

  parameter Boolean initially_on = false "Running at the start";
  parameter Units.Power initial_power(min=0) = 0 "Net power at the start, if running";
  parameter Units.Temperature initial_temperature(min=223.15, max=393.15) = 353.15
    "Stack temperature at the start";
  parameter Units.Temperature ambient_temperature(min=223.15, max=343.15) = 298.15
    "Temperature of the surroundings";
  parameter Units.Voltage initial_wear(min=0, max=0.2, nominal=0.01) = 0 "Cell voltage already lost";

  parameter Units.Time air_lag(min=0.01) = 1 "Time constant of the air path";
  parameter Units.PowerRate ramp_limit(min=0) = 0 "Fastest change of power; 0 takes it from ramp_time";
  parameter Units.Time ramp_time(min=0.01) = 4 "Shortest time from zero to rated power, if ramp_limit is 0";
  parameter Units.Time start_time(min=0) = 3 "From the start command to first power";
  parameter Units.Ratio overcurrent(min=1, max=1.2) = 1.1 "Current limit of a warm stack over rated current";
  parameter Units.Ratio frozen_load(min=0, max=1) = 0.15 "Current limit of a frozen stack over rated current";
  parameter Units.Temperature warm_temperature(min=278.15, max=373.15) = 328.15
    "Temperature from which the current is no longer limited by cold";

  parameter Real specific_mass(unit="kg/W", min=1e-4, max=0.1, nominal=2.5e-3) = 2.5e-3
    "Stack mass over rated power";
  parameter Units.SpecificHeat specific_heat(min=100, max=5000, nominal=500) = 500 "Specific heat of the stack";
  parameter Real specific_heat_loss(unit="1/K", min=0, max=0.05, nominal=1e-4) = 1.75e-4
    "Conductance from the casing to the surroundings, over rated power";
  parameter Real specific_cooling(unit="1/K", min=0, max=1, nominal=0.03) = 0.03
    "Conductance of the radiator, over rated power";
  parameter Units.TemperatureDifference thermostat_band(min=0.1, max=30, nominal=5) = 5
    "Rise above thermostat_temperature that opens the valve fully";

  parameter Units.Voltage start_stop_wear(min=0, nominal=1e-5) = 13.79e-6
    "Cell voltage lost at each start or stop";
  parameter Real load_change_wear(unit="V/W", min=0, nominal=1e-9) = 1.79e-9
    "Cell voltage lost for each watt by which a cell's power changes";
  parameter Units.VoltageRate idling_wear(min=0, nominal=1e-9) = 2.405555556e-9
    "Rate of loss while idling: 8.66 uV/h";
  parameter Units.VoltageRate high_load_wear(min=0, nominal=1e-9) = 2.777777778e-9
    "Rate of loss at high load: 10 uV/h";
  parameter Units.Ratio idle_below(min=0, max=1) = 0.2 "Share of rated power below which a running stack idles";
  parameter Units.Ratio high_above(min=0, max=1) = 0.8 "Share of rated power above which the load is high";

  input Units.Power power_set(start=0) "Net power asked for";
  input Boolean run(start=true) "Command to run";
  input Units.Ratio availability(start=1) "Share of rated power left by faults: 0 is a trip";

  output Units.Power power "Net power into the bus";
  output Units.Energy energy(start=0, fixed=true, nominal=1e5) "Net energy since the start";
  output Units.Mass hydrogen(start=0, fixed=true, nominal=1e-3) "Hydrogen used since the start";
  output Units.MassFlow hydrogen_flow "Hydrogen flow";
  output Boolean on "Running or starting";
  output Units.Power power_limit "Net power that it could give now, if running";
  output Units.Voltage voltage "Stack voltage";
  output Units.Current current "Stack current";
  output Units.Temperature temperature "Stack temperature";
  output Units.Power auxiliary_power "Draw of compressor, pumps and controls";
  output Units.Power heat "Heat released in the stack";
  output Units.Power heat_rejected "Heat lost through radiator and casing";
  output Units.Voltage wear "Cell voltage lost to wear, with initial_wear";
  output Units.Voltage wear_start_stop "Cell voltage lost to starts and stops since the start";
  output Units.Voltage wear_load_change "Cell voltage lost to load changes since the start";
  output Units.Voltage wear_idling "Cell voltage lost to idling since the start";
  output Units.Voltage wear_high_load "Cell voltage lost to high load since the start";

protected
  constant Units.Time stop_time = 0.1 "Time constant of a shutdown";
  Units.Ratio running "1 while on, else 0";
  StartSequence starter(
    start_time=start_time,
    stop_time=stop_time,
    initially_on=initially_on,
    running=running) "Delay to first power";
  PowerResponse response(
    rated_power=rated_power,
    initial_power=if initially_on then min(initial_power, rated_power) else 0,
    lag=air_lag,
    ramp_limit=if ramp_limit > 0 then ramp_limit else rated_power/ramp_time,
    shed_time=stop_time,
    power_set=starter.ready*min(power_set, power_limit),
    limit=running*power_limit) "Air path";
  ColdLimit cold(
    warm_current=overcurrent*rated_current,
    frozen_current=frozen_load*rated_current,
    warm_temperature=warm_temperature,
    temperature=temperature) "Current limit";
  Thermal.ThermalMass body(
    heat_capacity=specific_mass*specific_heat*rated_power,
    conductance=specific_heat_loss*rated_power,
    initial_temperature=initial_temperature,
    heat=heat - radiator.heat,
    ambient_temperature=ambient_temperature) "Stack and coolant";
  Thermal.Radiator radiator(
    conductance=specific_cooling*rated_power,
    opening_temperature=thermostat_temperature,
    band=thermostat_band,
    temperature=temperature,
    ambient_temperature=ambient_temperature) "Cooling";
  Wear ageing(
    start_stop_wear=start_stop_wear,
    load_change_wear=load_change_wear,
    idling_wear=idling_wear,
    high_load_wear=high_load_wear,
    idle_below=idle_below,
    high_above=high_above,
    stop_time=stop_time,
    initially_on=initially_on,
    running=running,
    load=power/rated_power,
    cell_power_rate=response.rate/cells) "The four wear terms";

equation
  on = run and availability > 0;
  // Not taken from `on`, whose relation may be stale until the next step.
  running = noEvent(if run and availability > 0 then 1 else 0);

  cell_temperature = temperature;
  cell_wear = wear;
  current_limit = cold.current;
  drawn_power = power;
  power_limit = min(capability, Functions.clamp(availability, 0, 1)*rated_power);
  power = response.power;
  der(energy) = power;

  voltage = running*stack.voltage;
  current = running*stack.current;
  auxiliary_power = running*plant.auxiliary_power;
  hydrogen_flow = running*stack.hydrogen_flow;
  der(hydrogen) = hydrogen_flow;

  temperature = body.temperature;
  heat = running*stack.heat;
  heat_rejected = radiator.heat + body.loss;

  wear_start_stop = ageing.start_stop;
  wear_load_change = ageing.load_change;
  wear_idling = ageing.idling;
  wear_high_load = ageing.high_load;
  wear = initial_wear + wear_start_stop + wear_load_change + wear_idling + wear_high_load;
  annotation (Documentation(info="<html>
<p>Net power settles exactly on the set point, up to <code>power_limit</code>: the least of the rating, what faults
leave of it, and what the stack gives at its current limit, with its present temperature and wear.</p>
<p>From ADVISOR's FC_ANL50H2: the efficiency curve, 2.5 kg/kW, 500 J/(kg K) and the thermostat at 80 degC.
From the bus paper by Shi et al., Table III: the wear rates. Assumed: lag, ramp, start time, current limits, and
the conductances of casing and radiator.</p>
<p>Not modelled: humidity and flooding, purge losses, ice, and the energy of a start other than idle hydrogen.</p>
</html>"));
end StackSystem;
