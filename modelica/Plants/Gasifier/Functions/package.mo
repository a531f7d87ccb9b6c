within Plants.Gasifier;
package Functions "Properties and kinetics of the gas and its char"
end Functions;
