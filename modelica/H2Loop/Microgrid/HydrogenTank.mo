within H2Loop.Microgrid;
model HydrogenTank "Hydrogen store with a relief valve"
  parameter Units.Mass capacity(min=1e-6, nominal=10) = 50 "Hydrogen held when full";
  parameter Units.Ratio level_initial(min=0, max=1) = 0.5 "Share of that at the start";
  input Units.MassFlow inflow(start=0) "From the electrolyser";
  input Units.MassFlow outflow(start=0) "To the fuel cell";
  output Units.Mass mass(start=level_initial*capacity, fixed=true, nominal=0.01) "Hydrogen held";
  output Units.Mass vented(start=0, fixed=true, nominal=0.01) "Hydrogen let off since the start";
protected
  constant Units.Time relief_time = 10 "Time constant with which an excess is let off";
equation
  der(vented) = max(mass - capacity, 0)/relief_time;
  der(mass) = inflow - outflow - max(mass - capacity, 0)/relief_time;
  annotation (Documentation(info="<html>
<p>Whatever draws on the tank must keep to <code>mass</code>, as <code>FuelCellUnit</code> does through its
<code>hydrogen_supply</code>. Pressure, temperature and leaks are not modelled.</p>
</html>"));
end HydrogenTank;
