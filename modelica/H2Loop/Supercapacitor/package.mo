within H2Loop;
package Supercapacitor "Supercapacitor bank with converter and brake resistor"
end Supercapacitor;
