within Plants.Cement.Interfaces;
connector Outflow = output Tonnage "Solids that a unit delivers"
  annotation (
    Icon(graphics = {
      Polygon(points = {{-100, 100}, {100, 0}, {-100, -100}},
        fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid)}));
