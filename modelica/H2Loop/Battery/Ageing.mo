within H2Loop.Battery;
model Ageing "Share of a cell's life used by charge throughput"
  input Units.Current current "Cell current";
  input Units.Temperature temperature "Cell temperature";
  output Units.Charge life_throughput "Charge that the cell gives in its life at this C-rate and temperature";
  output Units.Ratio damage(start=0, fixed=true, nominal=1e-5) "Share of life used since the start";
protected
  constant Real c_rates[4](each unit="1/h") = {0.5, 2, 6, 10} "C-rate of each factor";
  constant Real factors[4] = {31630, 21681, 12934, 15512} "Pre-exponential factors, for per cent and Ah";
  constant Real end_of_life = 20 "Capacity lost at end of life, in per cent";
  Real c_rate(unit="1/h") "C-rate, up to the highest of the data";
  Real severity "Per cent of capacity lost to the first Ah";
equation
  c_rate = min(noEvent(abs(current))*3600/CellData.charge, 10);
  severity = Functions.interpolate(c_rate, c_rates, factors)
    *exp(-(31700 - 370.3*c_rate)/(Constants.gas_constant*temperature));
  life_throughput = 3600*(end_of_life/severity)^(1/0.55);
  der(damage) = noEvent(abs(current))/(2*life_throughput);
  annotation (Documentation(info="<html>
<p>Equations (5), (6) and (45) and Table II of the bus paper by Shi et al., with two departures. The activation
energy falls with C-rate: with the printed sign, life would grow with it. And damage adds up as throughput over
end-of-life throughput, since the printed power law has no finite rate when new.</p>
<p>Charge and discharge each count half. There is no calendar ageing.</p>
</html>"));
end Ageing;
