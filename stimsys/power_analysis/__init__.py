"""Statistical power, by simulating and analysing studies. The name `stimsys.power` is the function's."""
