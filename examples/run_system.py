"""Runs a system from `zonodiag connect` in FMPy, and prints the verdict at its end.

python examples/run_system.py loop.ssp --stop 600 --step 3 --set pump=2
"""

import argparse

from fmpy.ssp.simulation import simulate_ssp
from fmpy.ssp.ssd import Parameter, ParameterSet

SHOWN = ["diagnosis", "faulty_part", "warning", "likely_part", "likely_kind", "likely_size", "likely_onset"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system")
    parser.add_argument("--stop", type=float, required=True, help="the stop time, in seconds")
    parser.add_argument("--step", type=float, required=True, help="the step that `connect` has printed")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter of the plant")
    arguments = parser.parse_args()
    pairs = [assignment.split("=") for assignment in arguments.set]
    values = ParameterSet(parameters=[Parameter(name=f"plant.{name}", value=float(value)) for name, value in pairs])
    result = simulate_ssp(arguments.system, stop_time=arguments.stop, step_size=arguments.step, parameter_set=values)
    for name in SHOWN:
        print(f"{name} = {float(result[f'diagnoser.{name}'][-1]):.3g}")


if __name__ == "__main__":
    main()
