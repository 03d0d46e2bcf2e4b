within H2Loop.FuelCell;
model StartSequence "Delay between the start command and first power"
  parameter Units.Time start_time "From the command to first power";
  parameter Units.Time stop_time "Time constant with which a stop undoes the start";
  parameter Boolean initially_on "Already started";
  input Units.Ratio running "1 while commanded to run, else 0";
  output Units.Ratio ready "Share of the set point that is released, from 0 to 1";
protected
  Units.Ratio supply(start=if initially_on then 1 else 0, fixed=true) "Gas pressure over its final value";
equation
  der(supply) = running*(1 - supply)/max(start_time, stop_time) - (1 - running)*supply/stop_time;
  // A first-order rise passes 1 - 1/e after one time constant.
  ready = Functions.clamp((supply - (1 - exp(-1)))/0.02, 0, 1);
end StartSequence;
