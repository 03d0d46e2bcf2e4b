within H2Loop;
package Electrical "Circuits and converters"
end Electrical;
