within;
package Plants "Process plants for estimation and control, in SI units"
end Plants;
