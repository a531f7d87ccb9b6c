within Plants.Lab;
package Components "Parts of the rigs"
end Components;
