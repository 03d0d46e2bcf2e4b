within H2Loop.Functions;
function interpolate "Linear interpolation that holds the end values outside the table"
  input Real x "Where to read the table";
  input Real xs[:] "Strictly rising abscissae";
  input Real ys[:] "Value at each abscissa";
  output Real y "Interpolated value";
algorithm
  y := ys[1];
  for i in 1:size(xs, 1) - 1 loop
    y := y + (ys[i + 1] - ys[i])/(xs[i + 1] - xs[i])*(max(xs[i], min(x, xs[i + 1])) - xs[i]);
  end for;
end interpolate;
