within ;
package H2Loop "Plant models for fuel-cell hybrids"
  annotation (Documentation(info="<html>
<p>The library needs no other. Quantities are in SI units; power and current are positive from a source
into the bus.</p>
<p>The models are written for co-simulation, where events may fire only at communication points. Limits use
<code>min</code>, <code>max</code> and <code>noEvent</code>, and every state that a user may start elsewhere
has a parameter of its own.</p>
</html>"));
end H2Loop;
