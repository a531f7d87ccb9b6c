within Plants.Cement.Interfaces;
connector Inflow = input Tonnage "Solids that a unit receives";
