within Plants;
package Slurry "Pipeline for a water-kaolin slurry, after Diaz, Ocampo-Martinez and Alvarez"
end Slurry;
