within Plants;
package Lab "Bench rigs, for which real logs exist"
end Lab;
