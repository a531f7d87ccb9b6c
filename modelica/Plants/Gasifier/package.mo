within Plants;
package Gasifier "Pilot entrained-flow gasifier as a reactor network; its kinetics and wall data are unvalidated"
end Gasifier;
