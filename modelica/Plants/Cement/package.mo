within Plants;
package Cement "Closed grinding circuit, after Ichalal, Marx, Maquin and Ragot"
end Cement;
