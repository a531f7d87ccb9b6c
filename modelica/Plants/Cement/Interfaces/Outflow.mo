within Plants.Cement.Interfaces;
connector Outflow = output Tonnage "Solids that a unit delivers";
