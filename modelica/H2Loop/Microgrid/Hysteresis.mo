within H2Loop.Microgrid;
model Hysteresis "On above one temperature, off below another, and unchanged between them"
  parameter Units.Temperature off_temperature "Below this it switches off";
  parameter Units.Temperature on_temperature "Above this it switches on";
  input Units.Temperature temperature "Measured temperature";
  output Units.Ratio on(start=0, fixed=true, nominal=100) "1 while on, 0 while off";
protected
  constant Units.Time switch_time = 1 "Time constant of a switch";
  constant Real gain = 20 "Strength of the feedback that latches the switch";
  Units.Ratio position "0 at off_temperature and 1 at on_temperature";
equation
  assert(on_temperature > off_temperature, "The cooling must switch on above the temperature at which it switches off");
  position = (temperature - off_temperature)/(on_temperature - off_temperature);
  der(on) = (Functions.clamp(on + gain*(position + on - 1), 0, 1) - on)/switch_time;
  annotation (Documentation(info="<html>
<p>A Schmitt trigger: positive feedback latches a fast state at 0 or 1. A <code>when</code> clause would do, but an
OpenModelica FMU would then switch only at communication points, which in a year's run are an hour apart.</p>
</html>"));
end Hysteresis;
