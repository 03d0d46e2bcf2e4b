within H2Loop;
package Battery "Lithium iron phosphate battery and its parts"
end Battery;
