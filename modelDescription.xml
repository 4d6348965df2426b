<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="paper_example" guid="{52fe20c9-3cce-0c85-193c-51861ff9019a}" description="Finds out which part of a plant has failed" license="MIT" generationTool="zonodiag 0.1.0" variableNamingConvention="structured" numberOfEventIndicators="0">
  <ModelExchange modelIdentifier="zonodiag" canNotUseMemoryManagementFunctions="true" canGetAndSetFMUstate="true" canSerializeFMUstate="true"/>
  <CoSimulation modelIdentifier="zonodiag" canNotUseMemoryManagementFunctions="true" canGetAndSetFMUstate="true" canSerializeFMUstate="true" canHandleVariableCommunicationStepSize="true"/>
  <UnitDefinitions>
    <Unit name="s">
      <BaseUnit s="1"/>
    </Unit>
  </UnitDefinitions>
  <LogCategories>
    <Category name="logStatusError" description="Refused calls; always logged"/>
    <Category name="logStatusWarning" description="Data that no mode explains, inputs that look unconnected, samples out of step; always logged"/>
    <Category name="logEvents" description="Changes of the diagnosis"/>
  </LogCategories>
  <DefaultExperiment startTime="0" stopTime="200" stepSize="1"/>
  <ModelVariables>
    <ScalarVariable name="y[1]" valueReference="0" description="Measured output" causality="input" variability="continuous">
      <Real start="0.0"/>
    </ScalarVariable>
    <ScalarVariable name="y[2]" valueReference="1" description="Measured output" causality="input" variability="continuous">
      <Real start="0.0"/>
    </ScalarVariable>
    <ScalarVariable name="u_applied[1]" valueReference="2" description="The command that the actuator got; read unless applied_input is own" causality="input" variability="continuous">
      <Real start="0.0"/>
    </ScalarVariable>
    <ScalarVariable name="u_applied[2]" valueReference="3" description="The command that the actuator got; read unless applied_input is own" causality="input" variability="continuous">
      <Real start="0.0"/>
    </ScalarVariable>
    <ScalarVariable name="y_valid" valueReference="4" description="False: this sample&apos;s y is missing" causality="input" variability="discrete">
      <Boolean start="true"/>
    </ScalarVariable>
    <ScalarVariable name="excite" valueReference="5" description="False: u stays at the centre of its limits" causality="input" variability="discrete">
      <Boolean start="true"/>
    </ScalarVariable>
    <ScalarVariable name="restart" valueReference="6" description="A rising edge clears the verdict" causality="input" variability="discrete">
      <Boolean start="false"/>
    </ScalarVariable>
    <ScalarVariable name="u[1]" valueReference="7" description="Designed input" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="u[2]" valueReference="8" description="Designed input" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="diagnosis" valueReference="9" description="-1 undecided, 0 healthy, n the n-th fault, -2 no mode explains the data" causality="output" variability="discrete">
      <Integer/>
    </ScalarVariable>
    <ScalarVariable name="fault_detected" valueReference="10" description="The healthy mode has been excluded; holds until restart" causality="output" variability="discrete">
      <Boolean/>
    </ScalarVariable>
    <ScalarVariable name="cut_short" valueReference="11" description="A solver hit its cap or failed in this sample; the verdict is still sound" causality="output" variability="discrete">
      <Boolean/>
    </ScalarVariable>
    <ScalarVariable name="samples" valueReference="12" description="Samples taken so far" causality="output" variability="discrete">
      <Integer/>
    </ScalarVariable>
    <ScalarVariable name="x_min[1]" valueReference="13" description="Lower bound on the state" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="x_min[2]" valueReference="14" description="Lower bound on the state" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="x_max[1]" valueReference="15" description="Upper bound on the state" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="x_max[2]" valueReference="16" description="Upper bound on the state" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="y_min[1]" valueReference="17" description="Lower end of the band predicted for this sample&apos;s output" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="y_min[2]" valueReference="18" description="Lower end of the band predicted for this sample&apos;s output" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="y_max[1]" valueReference="19" description="Upper end of the band predicted for this sample&apos;s output" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="y_max[2]" valueReference="20" description="Upper end of the band predicted for this sample&apos;s output" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.healthy.consistent" valueReference="21" description="This mode may be the true one" causality="output" variability="discrete">
      <Boolean/>
    </ScalarVariable>
    <ScalarVariable name="mode.healthy.excluding_degree" valueReference="22" description="Squared centre over squared size of the residual zonotope" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.healthy.L[1,1]" valueReference="23" description="The observer&apos;s latest gain" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.healthy.L[1,2]" valueReference="24" description="The observer&apos;s latest gain" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.healthy.L[2,1]" valueReference="25" description="The observer&apos;s latest gain" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.healthy.L[2,2]" valueReference="26" description="The observer&apos;s latest gain" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_1.consistent" valueReference="27" description="This mode may be the true one" causality="output" variability="discrete">
      <Boolean/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_1.excluding_degree" valueReference="28" description="Squared centre over squared size of the residual zonotope" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_1.L[1,1]" valueReference="29" description="The observer&apos;s latest gain" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_1.L[1,2]" valueReference="30" description="The observer&apos;s latest gain" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_1.L[2,1]" valueReference="31" description="The observer&apos;s latest gain" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_1.L[2,2]" valueReference="32" description="The observer&apos;s latest gain" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_1.gain_min[1]" valueReference="33" description="Lower bound on the actuator&apos;s gain if this mode is the true one" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_1.gain_min[2]" valueReference="34" description="Lower bound on the actuator&apos;s gain if this mode is the true one" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_1.gain_max[1]" valueReference="35" description="Upper bound on the actuator&apos;s gain if this mode is the true one" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_1.gain_max[2]" valueReference="36" description="Upper bound on the actuator&apos;s gain if this mode is the true one" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_2.consistent" valueReference="37" description="This mode may be the true one" causality="output" variability="discrete">
      <Boolean/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_2.excluding_degree" valueReference="38" description="Squared centre over squared size of the residual zonotope" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_2.L[1,1]" valueReference="39" description="The observer&apos;s latest gain" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_2.L[1,2]" valueReference="40" description="The observer&apos;s latest gain" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_2.L[2,1]" valueReference="41" description="The observer&apos;s latest gain" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_2.L[2,2]" valueReference="42" description="The observer&apos;s latest gain" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_2.gain_min[1]" valueReference="43" description="Lower bound on the actuator&apos;s gain if this mode is the true one" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_2.gain_min[2]" valueReference="44" description="Lower bound on the actuator&apos;s gain if this mode is the true one" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_2.gain_max[1]" valueReference="45" description="Upper bound on the actuator&apos;s gain if this mode is the true one" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_2.gain_max[2]" valueReference="46" description="Upper bound on the actuator&apos;s gain if this mode is the true one" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="strategy" valueReference="47" description="How the input and the gains are designed: 1 joint, 2 passive, 3 lookahead" causality="parameter" variability="fixed">
      <Integer min="1" max="3" start="1"/>
    </ScalarVariable>
    <ScalarVariable name="gain_constraint" valueReference="48" description="Where the observer gains may lie: 1 size, 2 frobenius, 3 none" causality="parameter" variability="fixed">
      <Integer min="1" max="3" start="1"/>
    </ScalarVariable>
    <ScalarVariable name="solver" valueReference="49" description="What solves the design problems: 1 exact, 2 piecewise" causality="parameter" variability="fixed">
      <Integer min="1" max="2" start="1"/>
    </ScalarVariable>
    <ScalarVariable name="segments" valueReference="50" description="Linear pieces per concave term of the piecewise solver" causality="parameter" variability="fixed">
      <Integer min="1" max="40" start="20"/>
    </ScalarVariable>
    <ScalarVariable name="window" valueReference="51" description="Samples tested together, at least; 1 is the paper&apos;s test, and 0 lets it grow from 24 while modes stay undecided" causality="parameter" variability="fixed">
      <Integer min="0" max="1000" start="0"/>
    </ScalarVariable>
    <ScalarVariable name="window_solver" valueReference="52" description="What decides the window test: 1 projection, 2 lp" causality="parameter" variability="fixed">
      <Integer min="1" max="2" start="1"/>
    </ScalarVariable>
    <ScalarVariable name="onset" valueReference="53" description="When a fault may begin: 1 any, 2 before_start" causality="parameter" variability="fixed">
      <Integer min="1" max="2" start="1"/>
    </ScalarVariable>
    <ScalarVariable name="rest" valueReference="54" description="Seconds without excitation after the plant is found healthy" causality="parameter" variability="fixed">
      <Real unit="s" min="0.0" max="1000000000000.0" start="0.0"/>
    </ScalarVariable>
    <ScalarVariable name="horizon" valueReference="55" description="Samples that lookahead plans over; 0 chooses from the model" causality="parameter" variability="fixed">
      <Integer min="0" max="200" start="0"/>
    </ScalarVariable>
    <ScalarVariable name="order" valueReference="56" description="Generators per state that order reduction keeps" causality="parameter" variability="fixed">
      <Integer min="1" max="50" start="5"/>
    </ScalarVariable>
    <ScalarVariable name="size_slack" valueReference="57" description="How much larger than the smallest the next set may be, as a share of the disturbance&apos;s size" causality="parameter" variability="fixed">
      <Real min="0.0" max="1000000.0" start="0.01"/>
    </ScalarVariable>
    <ScalarVariable name="input_coupling" valueReference="58" description="The paper&apos;s epsilon 2, in the joint design" causality="parameter" variability="fixed">
      <Real min="1e-9" max="1.0" start="0.01"/>
    </ScalarVariable>
    <ScalarVariable name="stability_margin" valueReference="59" description="The paper&apos;s epsilon 3, in its stability set" causality="parameter" variability="fixed">
      <Real min="1e-9" max="0.999" start="0.001"/>
    </ScalarVariable>
    <ScalarVariable name="max_iterations" valueReference="60" description="The cap on each iterative solver in one sample" causality="parameter" variability="fixed">
      <Integer min="1" max="1000000" start="500"/>
    </ScalarVariable>
    <ScalarVariable name="input_delay" valueReference="61" description="Samples until the plant gets a designed input" causality="parameter" variability="fixed">
      <Integer min="0" max="1" start="1"/>
    </ScalarVariable>
    <ScalarVariable name="applied_input" valueReference="62" description="What u_applied carries: 1 own, 2 coming, 3 past" causality="parameter" variability="fixed">
      <Integer min="1" max="3" start="1"/>
    </ScalarVariable>
    <ScalarVariable name="skip_samples" valueReference="63" description="Samples at the start whose y is not trusted" causality="parameter" variability="fixed">
      <Integer min="0" max="1000000000" start="0"/>
    </ScalarVariable>
    <ScalarVariable name="y_missing[1]" valueReference="64" description="True: this output alone is missing at this sample" causality="input" variability="discrete">
      <Boolean start="false"/>
    </ScalarVariable>
    <ScalarVariable name="y_missing[2]" valueReference="65" description="True: this output alone is missing at this sample" causality="input" variability="discrete">
      <Boolean start="false"/>
    </ScalarVariable>
    <ScalarVariable name="upset" valueReference="66" description="This sample broke the bounds of the leading mode, which stays for now" causality="output" variability="discrete">
      <Boolean/>
    </ScalarVariable>
    <ScalarVariable name="recovered" valueReference="67" description="Diagnosis began again by itself at this sample" causality="output" variability="discrete">
      <Boolean/>
    </ScalarVariable>
    <ScalarVariable name="breach_output" valueReference="68" description="The output that broke its bound at this sample, from 1; 0 for none" causality="output" variability="discrete">
      <Integer/>
    </ScalarVariable>
    <ScalarVariable name="breach_factor" valueReference="69" description="By how many times that output broke its bound; 0 for none" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="mode.healthy.strikes" valueReference="70" description="Stretches within upset_span that this mode could not explain" causality="output" variability="discrete">
      <Integer/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_1.strikes" valueReference="71" description="Stretches within upset_span that this mode could not explain" causality="output" variability="discrete">
      <Integer/>
    </ScalarVariable>
    <ScalarVariable name="mode.actuator_2.strikes" valueReference="72" description="Stretches within upset_span that this mode could not explain" causality="output" variability="discrete">
      <Integer/>
    </ScalarVariable>
    <ScalarVariable name="input_filter" valueReference="73" description="What is made of a command that moves within a sample: 1 none, 2 mean, 3 between" causality="parameter" variability="fixed">
      <Integer min="1" max="3" start="1"/>
    </ScalarVariable>
    <ScalarVariable name="output_filter" valueReference="74" description="What is made of the readings within a sample: 1 none, 2 mean, 3 median" causality="parameter" variability="fixed">
      <Integer min="1" max="3" start="1"/>
    </ScalarVariable>
    <ScalarVariable name="filter_span" valueReference="75" description="The last share of each sample that output_filter spans" causality="parameter" variability="fixed">
      <Real min="0.01" max="1.0" start="1.0"/>
    </ScalarVariable>
    <ScalarVariable name="feedthrough" valueReference="76" description="Which command y holds through D: 1 coming, 2 past" causality="parameter" variability="fixed">
      <Integer min="1" max="2" start="1"/>
    </ScalarVariable>
    <ScalarVariable name="upsets" valueReference="77" description="Samples that may break the bounds within any upset_span" causality="parameter" variability="fixed">
      <Integer min="0" max="1000" start="0"/>
    </ScalarVariable>
    <ScalarVariable name="upset_span" valueReference="78" description="The samples over which upsets are counted" causality="parameter" variability="fixed">
      <Integer min="1" max="1000000000" start="100"/>
    </ScalarVariable>
    <ScalarVariable name="recover" valueReference="79" description="Whether diagnosis begins again by itself once no mode is left" causality="parameter" variability="fixed">
      <Boolean start="false"/>
    </ScalarVariable>
    <ScalarVariable name="skip_commands" valueReference="80" description="Intervals at the start whose command is not trusted" causality="parameter" variability="fixed">
      <Integer min="0" max="1000000000" start="0"/>
    </ScalarVariable>
    <ScalarVariable name="faulty_part" valueReference="81" description="Proven: the part that every mode left belongs to; 0 for none yet: 1 actuator_1, 2 actuator_2" causality="output" variability="discrete">
      <Integer/>
    </ScalarVariable>
    <ScalarVariable name="warning" valueReference="82" description="Not proven: the evidence says that the plant is not healthy" causality="output" variability="discrete">
      <Boolean/>
    </ScalarVariable>
    <ScalarVariable name="likely_part" valueReference="83" description="Not proven: the part that leads clearly; 0 for none, -2 if nothing listed fits: 1 actuator_1, 2 actuator_2" causality="output" variability="discrete">
      <Integer/>
    </ScalarVariable>
    <ScalarVariable name="likely_kind" valueReference="84" description="Not proven: what is wrong with the likely part; 0 for no such part: 1 gain, 2 stuck, 3 input offset, 4 sensor offset, 5 drift, 6 sensor gain, 7 frozen, 8 erratic, 9 changed model, 10 parameter, 11 sticking, 12 backlash, 13 slow, 14 limited travel, 15 intermittent, 16 of no known shape, 17 taught" causality="output" variability="discrete">
      <Integer/>
    </ScalarVariable>
    <ScalarVariable name="likely_size" valueReference="85" description="Not proven: the likely fault&apos;s size, which its kind defines" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="likely_onset" valueReference="86" description="Not proven: the time at which the likely fault began" causality="output" variability="discrete">
      <Real unit="s"/>
    </ScalarVariable>
    <ScalarVariable name="out_of_range" valueReference="87" description="A measurement, or what an actuator delivers, lies outside the model&apos;s range" causality="output" variability="discrete">
      <Boolean/>
    </ScalarVariable>
    <ScalarVariable name="part.actuator_1.consistent" valueReference="88" description="Some mode of this part may be the true one" causality="output" variability="discrete">
      <Boolean/>
    </ScalarVariable>
    <ScalarVariable name="part.actuator_1.weight" valueReference="89" description="Not proven: this part&apos;s share of the evidence, from 0 to 1" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="part.actuator_2.consistent" valueReference="90" description="Some mode of this part may be the true one" causality="output" variability="discrete">
      <Boolean/>
    </ScalarVariable>
    <ScalarVariable name="part.actuator_2.weight" valueReference="91" description="Not proven: this part&apos;s share of the evidence, from 0 to 1" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="likely_y[1]" valueReference="92" description="What the model predicted for this sample&apos;s output under the likely fault" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="likely_y[2]" valueReference="93" description="What the model predicted for this sample&apos;s output under the likely fault" causality="output" variability="discrete">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="part.actuator_1.likely" valueReference="94" description="Not proven: this part is thought to be faulty now" causality="output" variability="discrete">
      <Boolean/>
    </ScalarVariable>
    <ScalarVariable name="part.actuator_2.likely" valueReference="95" description="Not proven: this part is thought to be faulty now" causality="output" variability="discrete">
      <Boolean/>
    </ScalarVariable>
    <ScalarVariable name="y_off[1]" valueReference="96" description="Not proven: under a warning, this reading is among those that show the fault" causality="output" variability="discrete">
      <Boolean/>
    </ScalarVariable>
    <ScalarVariable name="y_off[2]" valueReference="97" description="Not proven: under a warning, this reading is among those that show the fault" causality="output" variability="discrete">
      <Boolean/>
    </ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs>
      <Unknown index="8" dependencies=""/>
      <Unknown index="9" dependencies=""/>
      <Unknown index="10" dependencies=""/>
      <Unknown index="11" dependencies=""/>
      <Unknown index="12" dependencies=""/>
      <Unknown index="13" dependencies=""/>
      <Unknown index="14" dependencies=""/>
      <Unknown index="15" dependencies=""/>
      <Unknown index="16" dependencies=""/>
      <Unknown index="17" dependencies=""/>
      <Unknown index="18" dependencies=""/>
      <Unknown index="19" dependencies=""/>
      <Unknown index="20" dependencies=""/>
      <Unknown index="21" dependencies=""/>
      <Unknown index="22" dependencies=""/>
      <Unknown index="23" dependencies=""/>
      <Unknown index="24" dependencies=""/>
      <Unknown index="25" dependencies=""/>
      <Unknown index="26" dependencies=""/>
      <Unknown index="27" dependencies=""/>
      <Unknown index="28" dependencies=""/>
      <Unknown index="29" dependencies=""/>
      <Unknown index="30" dependencies=""/>
      <Unknown index="31" dependencies=""/>
      <Unknown index="32" dependencies=""/>
      <Unknown index="33" dependencies=""/>
      <Unknown index="34" dependencies=""/>
      <Unknown index="35" dependencies=""/>
      <Unknown index="36" dependencies=""/>
      <Unknown index="37" dependencies=""/>
      <Unknown index="38" dependencies=""/>
      <Unknown index="39" dependencies=""/>
      <Unknown index="40" dependencies=""/>
      <Unknown index="41" dependencies=""/>
      <Unknown index="42" dependencies=""/>
      <Unknown index="43" dependencies=""/>
      <Unknown index="44" dependencies=""/>
      <Unknown index="45" dependencies=""/>
      <Unknown index="46" dependencies=""/>
      <Unknown index="47" dependencies=""/>
      <Unknown index="67" dependencies=""/>
      <Unknown index="68" dependencies=""/>
      <Unknown index="69" dependencies=""/>
      <Unknown index="70" dependencies=""/>
      <Unknown index="71" dependencies=""/>
      <Unknown index="72" dependencies=""/>
      <Unknown index="73" dependencies=""/>
      <Unknown index="82" dependencies=""/>
      <Unknown index="83" dependencies=""/>
      <Unknown index="84" dependencies=""/>
      <Unknown index="85" dependencies=""/>
      <Unknown index="86" dependencies=""/>
      <Unknown index="87" dependencies=""/>
      <Unknown index="88" dependencies=""/>
      <Unknown index="89" dependencies=""/>
      <Unknown index="90" dependencies=""/>
      <Unknown index="91" dependencies=""/>
      <Unknown index="92" dependencies=""/>
      <Unknown index="93" dependencies=""/>
      <Unknown index="94" dependencies=""/>
      <Unknown index="95" dependencies=""/>
      <Unknown index="96" dependencies=""/>
      <Unknown index="97" dependencies=""/>
      <Unknown index="98" dependencies=""/>
    </Outputs>
    <InitialUnknowns>
      <Unknown index="8" dependencies=""/>
      <Unknown index="9" dependencies=""/>
      <Unknown index="10" dependencies=""/>
      <Unknown index="11" dependencies=""/>
      <Unknown index="12" dependencies=""/>
      <Unknown index="13" dependencies=""/>
      <Unknown index="14" dependencies=""/>
      <Unknown index="15" dependencies=""/>
      <Unknown index="16" dependencies=""/>
      <Unknown index="17" dependencies=""/>
      <Unknown index="18" dependencies=""/>
      <Unknown index="19" dependencies=""/>
      <Unknown index="20" dependencies=""/>
      <Unknown index="21" dependencies=""/>
      <Unknown index="22" dependencies=""/>
      <Unknown index="23" dependencies=""/>
      <Unknown index="24" dependencies=""/>
      <Unknown index="25" dependencies=""/>
      <Unknown index="26" dependencies=""/>
      <Unknown index="27" dependencies=""/>
      <Unknown index="28" dependencies=""/>
      <Unknown index="29" dependencies=""/>
      <Unknown index="30" dependencies=""/>
      <Unknown index="31" dependencies=""/>
      <Unknown index="32" dependencies=""/>
      <Unknown index="33" dependencies=""/>
      <Unknown index="34" dependencies=""/>
      <Unknown index="35" dependencies=""/>
      <Unknown index="36" dependencies=""/>
      <Unknown index="37" dependencies=""/>
      <Unknown index="38" dependencies=""/>
      <Unknown index="39" dependencies=""/>
      <Unknown index="40" dependencies=""/>
      <Unknown index="41" dependencies=""/>
      <Unknown index="42" dependencies=""/>
      <Unknown index="43" dependencies=""/>
      <Unknown index="44" dependencies=""/>
      <Unknown index="45" dependencies=""/>
      <Unknown index="46" dependencies=""/>
      <Unknown index="47" dependencies=""/>
      <Unknown index="67" dependencies=""/>
      <Unknown index="68" dependencies=""/>
      <Unknown index="69" dependencies=""/>
      <Unknown index="70" dependencies=""/>
      <Unknown index="71" dependencies=""/>
      <Unknown index="72" dependencies=""/>
      <Unknown index="73" dependencies=""/>
      <Unknown index="82" dependencies=""/>
      <Unknown index="83" dependencies=""/>
      <Unknown index="84" dependencies=""/>
      <Unknown index="85" dependencies=""/>
      <Unknown index="86" dependencies=""/>
      <Unknown index="87" dependencies=""/>
      <Unknown index="88" dependencies=""/>
      <Unknown index="89" dependencies=""/>
      <Unknown index="90" dependencies=""/>
      <Unknown index="91" dependencies=""/>
      <Unknown index="92" dependencies=""/>
      <Unknown index="93" dependencies=""/>
      <Unknown index="94" dependencies=""/>
      <Unknown index="95" dependencies=""/>
      <Unknown index="96" dependencies=""/>
      <Unknown index="97" dependencies=""/>
      <Unknown index="98" dependencies=""/>
    </InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
