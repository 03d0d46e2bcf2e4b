within H2Loop.Battery;
model Ageing "Shares of a cell's life used by charge throughput, and by time"
  parameter Units.Charge charge "Capacity of a new cell";
  parameter Units.Charge aged_charge "Its capacity now";
  parameter Units.Ratio cycle_life[4] "Equivalent full cycles to the end of life at 25 degC, at each of c_rates";
  parameter Units.Ratio shallow_share "Harm of throughput in shallow cycles, over that in cycles of depth 0.8";
  parameter Units.Ratio depth_bands[2] "Depths beyond which a swing of SOC does more harm";
  parameter Units.Ratio depth_harm[2] "What throughput beyond each adds to shallow_share";
  parameter Units.MolarEnergy rate_energy "Fall of the paper's activation energy for each C";
  parameter Units.Temperature paper_temperature "The paper's Arrhenius law holds from 25 degC to this";
  parameter Units.MolarEnergy hot_energy "How fast cycle ageing grows above that";
  parameter Units.MolarEnergy cold_energy "How fast it grows below 25 degC";
  parameter Units.Time calendar_life "Life at rest, at 25 degC and SOC 0.5";
  parameter Units.MolarEnergy calendar_energy "How fast calendar ageing grows with temperature";
  parameter Units.Ratio calendar_soc_slope "Growth of its logarithm from SOC 0 to 1";
  input Units.Current current "Cell current";
  input Units.Temperature temperature "Cell temperature";
  input Units.Ratio soc "State of charge";
  output Units.Ratio damage(start=0, fixed=true, nominal=1e-5) "Share of life used by cycling since the start";
  output Units.Ratio calendar_damage(start=0, fixed=true, nominal=1e-5) "Share used by time since the start";
protected
  constant Real c_rates[4](each unit="1/h") = {0.5, 2, 6, 10} "C-rate of each cycle life";
  constant Units.Temperature mild = 298.15 "Where cycling does least harm";
  constant Units.MolarEnergy paper_energy = 31700 "The paper's activation energy at no current";
  constant Units.Ratio exponent = 0.55 "The paper's power of throughput";
  constant Units.Ratio edge = 0.02 "Swing over which the harm beyond a band sets in";
  parameter Units.Ratio factors[4] = {
    exp(-rate_energy*c_rates[i]/(Constants.gas_constant*mild))/cycle_life[i]^exponent for i in 1:4}
    "In proportion to the paper's pre-exponential factors, between which it interpolates";
  Units.Ratio play[2](each start=0, each fixed=true) "SOC less the middle of each band, which it drags along";
  Units.Ratio beyond[2] "1 while SOC drags the band, and 0 while it moves inside it";
  Real c_rate(unit="1/h") "C-rate, up to the highest of the data";
  Units.Temperature held "Temperature, within the range of the paper's law";
  Real stress(unit="J/(mol.K)") "What temperature and C-rate add to the logarithm of the rate, times R";
equation
  c_rate = min(noEvent(abs(current))*3600/charge, 10);
  held = Functions.clamp(temperature, mild, paper_temperature);
  stress = (paper_energy*(1/mild - 1/held) + rate_energy*c_rate/held)/exponent
    + hot_energy*max(1/paper_temperature - 1/temperature, 0) + cold_energy*max(1/temperature - 1/mild, 0);
  for i in 1:2 loop
    beyond[i] = Functions.clamp(1 + (noEvent(if current > 0 then -play[i] else play[i]) - depth_bands[i]/2)/edge, 0, 1);
    der(play[i]) = noEvent(if depth_harm[i] > 0 then -current/aged_charge*(1 - beyond[i]) else 0);
  end for;
  der(damage) = noEvent(abs(current))/(2*charge)*(shallow_share + depth_harm[1]*beyond[1] + depth_harm[2]*beyond[2])
    *exp(log(Functions.interpolate(c_rate, c_rates, factors))/exponent + stress/Constants.gas_constant);
  der(calendar_damage) = exp(calendar_energy/Constants.gas_constant*(1/mild - 1/temperature)
    + calendar_soc_slope*(soc - 0.5))/calendar_life;
  annotation (Documentation(info="<html>
<p>Cycling follows equations (5), (6) and (45) of the bus paper by Shi et al., with three departures. The activation
energy falls with C-rate: with the printed sign, life would grow with it. Damage adds up as throughput over
end-of-life throughput, since the printed power law has no finite rate when new. And its Arrhenius law is kept near
25 degC, since it would have a frozen cell last longest.</p>
<p>Charge and discharge each count half. A band with backlash moves by just what each rainflow cycle is deeper than
it is wide, so two of them give a harm that grows with depth, with no list of turning points. A run starts in the
middle of both.</p>
</html>"));
end Ageing;
