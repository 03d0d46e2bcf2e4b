within H2Loop.Functions;
function clamp "A value held between two bounds"
  input Real x "Value";
  input Real low "Lower bound, which wins if the bounds cross";
  input Real high "Upper bound";
  output Real y "Bounded value";
algorithm
  y := max(low, min(x, high));
  annotation (Inline=true);
end clamp;
