model DiagnosedTank "The tank, wired to the block that OpenModelica's importFMU makes of tank.toml's FMU"
  parameter Real pump = 2 "The pump that fails after 300 s: 1, 2, or 0 for none";
  QuadrupleTank tank(pump = pump);
  // The block samples just after the controllers. So it sees the command that is coming, which is choice 2.
  zonodiag_me_FMU diagnoser(applied_input = 2);
  output Integer diagnosis = diagnoser.diagnosis "0 healthy, 1 or 2 the pump, -1 undecided";
protected
  discrete Real offered[2](each start = 0, each fixed = true);
equation
  diagnoser.y_1_ = tank.y[1];
  diagnoser.y_2_ = tank.y[2];
  diagnoser.u_applied_1_ = tank.u_applied[1];
  diagnoser.u_applied_2_ = tank.u_applied[2];
  diagnoser.y_valid = true;
  diagnoser.y_missing_1_ = false;
  diagnoser.y_missing_2_ = false;
  diagnoser.excite = true;
  diagnoser.restart = false;
  // To the compiler, every output of the block depends on every input. pre() breaks that loop.
  when change(diagnoser.samples) then
    offered = {diagnoser.u_1_, diagnoser.u_2_};
  end when;
  tank.u = pre(offered);
  annotation(experiment(StopTime = 600, Interval = 1));
end DiagnosedTank;
