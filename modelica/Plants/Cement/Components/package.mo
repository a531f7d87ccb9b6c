within Plants.Cement;
package Components "Units of a grinding circuit"
end Components;
