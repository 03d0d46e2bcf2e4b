within H2Loop.FuelCell;
model Wear "Cell voltage lost to starts and stops, load changes, idling and high load"
  parameter Units.Voltage start_stop_wear "Loss at each start or stop";
  parameter Real load_change_wear(unit="V/W") "Loss for each watt by which a cell's power changes";
  parameter Units.VoltageRate idling_wear "Rate of loss while idling";
  parameter Units.VoltageRate high_load_wear "Rate of loss at high load";
  parameter Units.Ratio idle_below "Load below which a running stack idles";
  parameter Units.Ratio high_above "Load above which it is high";
  parameter Units.Time stop_time "Time constant with which a start or a stop is charged";
  parameter Boolean initially_on "Running at the start, which is not charged";
  input Units.Ratio running "1 while running or starting, else 0";
  input Units.Ratio load "Net power over rated power";
  input Units.PowerRate cell_power_rate "Rate of change of net power, over the cell count";
  output Units.Voltage start_stop(start=0, fixed=true, nominal=1e-5) "Lost to starts and stops";
  output Units.Voltage load_change(start=0, fixed=true, nominal=1e-6) "Lost to load changes";
  output Units.Voltage idling(start=0, fixed=true, nominal=1e-6) "Lost to idling";
  output Units.Voltage high_load(start=0, fixed=true, nominal=1e-6) "Lost to high load";
protected
  constant Units.Ratio edge = 1e-3 "Load beyond a threshold over which its wear sets in";
  Units.Ratio charged(start=if initially_on then 1 else 0, fixed=true) "State of running last paid for";
equation
  der(charged) = (running - charged)/stop_time;
  der(start_stop) = start_stop_wear*(2*running - 1)*(running - charged)/stop_time;
  der(load_change) = load_change_wear*noEvent(abs(cell_power_rate));
  der(idling) = idling_wear*running*Functions.clamp((idle_below - load)/edge, 0, 1);
  der(high_load) = high_load_wear*Functions.clamp((load - high_above)/edge, 0, 1);
  annotation (Documentation(info="<html>
<p>Equations (13) to (16) of the bus paper by Shi et al. Load change is counted on cell power, which is the
reading that reproduces that paper's cost tables. A stack exactly on a threshold is not charged.</p>
<p>Starts and stops are counted as the distance that a fast filter of <code>running</code> travels. A
<code>when</code> clause would do, but an OpenModelica FMU loses the edge if an output is read between setting
the command and stepping.</p>
</html>"));
end Wear;
