within Plants.Cement.Interfaces;
connector Inflow = input Tonnage "Solids that a unit receives"
  annotation (
    Icon(graphics = {
      Polygon(points = {{-100, 100}, {100, 0}, {-100, -100}},
        fillColor = {140, 95, 40}, fillPattern = FillPattern.Solid)}));
