"""Traffic assignment under capacity restraint, by Mosher's method."""
