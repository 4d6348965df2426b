model QuadrupleTank "The quadruple tank (Johansson 2000) under sampled PI control: tank.c without its noise"
  parameter Real pump = 0 "The pump that fails: 1, 2, or 0 for none";
  parameter Real gain = 0.55 "Its effectiveness afterwards";
  parameter Real onset = 300 "When it fails, in s";
  parameter Real period = 3 "The controllers' sample time, in s";
  parameter Real area[4] = {28, 32, 28, 32} "cm2";
  parameter Real outlet[4] = {0.071, 0.057, 0.071, 0.057} "cm2";
  parameter Real g = 981 "cm/s2";
  parameter Real k[2] = {3.33, 3.35} "Pump flow, in cm3/(V s)";
  parameter Real split[2] = {0.7, 0.6} "The share of each pump's flow that goes to its lower tank";
  parameter Real proportional[2] = {3.0, 2.7};
  parameter Real integralTime[2] = {30, 40} "s";
  parameter Real q0[4] = {
    3 * (split[1] * k[1] + (1 - split[2]) * k[2]),
    3 * (split[2] * k[2] + (1 - split[1]) * k[1]),
    3 * (1 - split[2]) * k[2],
    3 * (1 - split[1]) * k[1]} "Outflows at the equilibrium for 3 V";
  parameter Real h0[4] = {(q0[i] / outlet[i]) ^ 2 / (2 * g) for i in 1:4} "Levels there";

  input Real u[2](each unit = "V", each start = 0) "Test input, added to the controllers' commands";
  output Real y[2](each unit = "V") "Measured levels";
  output Real u_applied[2](each unit = "V") "The pumps' whole commands";
  output Real h[4](start = h0, each fixed = true) "Levels, in cm";
  // OpenModelica cannot export a discrete Real output, so u_applied is a plain copy of this.
  discrete Real command[2](each start = 3, each fixed = true);
  discrete Real integral[2](each start = 0, each fixed = true);
  Real q[4] "Outflows";
  Real pumped[2];
  Real error[2];
equation
  u_applied = command;
  for i in 1:4 loop
    q[i] = outlet[i] * sqrt(2 * g * max(h[i], 0));
  end for;
  for i in 1:2 loop
    y[i] = 0.5 * h[i];
    error[i] = 0.5 * h0[i] - y[i];
    pumped[i] = k[i] * command[i] * (if time >= onset and abs(pump - i) < 0.5 then gain else 1);
    area[i] * der(h[i]) = split[i] * pumped[i] + q[i + 2] - q[i];
    area[5 - i] * der(h[5 - i]) = (1 - split[i]) * pumped[i] - q[5 - i];
  end for;
  when sample(0, period) then
    integral = pre(integral) + error * period ./ integralTime;
    command = {
      min(max(3 + proportional[1] * (error[1] + integral[1]) + u[1], 0), 10),
      min(max(3 + proportional[2] * (error[2] + integral[2]) + u[2], 0), 10)};
  end when;
  annotation(experiment(StopTime = 600, Interval = 0.1));
end QuadrupleTank;
