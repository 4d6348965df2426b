//! The functions and constants that need no definition, under each language's names.

use std::f64::consts::{E, PI};

use super::function::Function;

/// The functions that a refusal lists.
pub const LISTED: &str = "sqrt abs sign exp log log10 pow sin cos tan asin acos atan atan2 sinh cosh tanh min max clip \
                          hypot where interp interp1";
const MODULES: [&str; 5] = ["np.", "numpy.", "math.", "Modelica.Math.Vectors.", "Modelica.Math."];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Builtin {
    Apply(Function),
    Power,
    Min,
    Max,
    Clip,
    Hypot,
    Atan2,
    Where,
    /// Its value is that of argument number `.0` of `.1`. The rest is advice to a solver.
    Transparent(usize, usize),
    /// NumPy's `interp(x, xs, ys)`, which holds the end values.
    Interp,
    /// MATLAB's `interp1(xs, ys, x)`, which is not defined beyond the ends unless it is given `'linear', 'extrap'`.
    Interp1,
    /// Modelica's `interpolate(xs, ys, x)`, which extends the end segments.
    Interpolate,
}

impl Builtin {
    /// How many arguments it takes.
    pub fn arguments(self) -> usize {
        match self {
            Self::Apply(_) => 1,
            Self::Power | Self::Min | Self::Max | Self::Hypot | Self::Atan2 => 2,
            Self::Transparent(_, count) => count,
            Self::Clip | Self::Where | Self::Interp | Self::Interp1 | Self::Interpolate => 3,
        }
    }
}

/// `name` without a module in front.
pub fn unqualified(name: &str) -> &str {
    MODULES.iter().find_map(|module| name.strip_prefix(module)).unwrap_or(name)
}

pub fn find(name: &str) -> Option<Builtin> {
    Some(match unqualified(name) {
        "sqrt" => Builtin::Apply(Function::Sqrt),
        "abs" | "fabs" | "absolute" => Builtin::Apply(Function::Abs),
        "sign" => Builtin::Apply(Function::Sign),
        "exp" => Builtin::Apply(Function::Exp),
        "log" => Builtin::Apply(Function::Log),
        "log10" => Builtin::Apply(Function::Log10),
        "sin" => Builtin::Apply(Function::Sin),
        "cos" => Builtin::Apply(Function::Cos),
        "tan" => Builtin::Apply(Function::Tan),
        "asin" | "arcsin" => Builtin::Apply(Function::Asin),
        "acos" | "arccos" => Builtin::Apply(Function::Acos),
        "atan" | "arctan" => Builtin::Apply(Function::Atan),
        "sinh" => Builtin::Apply(Function::Sinh),
        "cosh" => Builtin::Apply(Function::Cosh),
        "tanh" => Builtin::Apply(Function::Tanh),
        "square" => Builtin::Apply(Function::Power(2)),
        "atan2" | "arctan2" => Builtin::Atan2,
        "pow" | "power" => Builtin::Power,
        // The second argument of NumPy's `min` and `max` is an axis.
        "min" | "max" if name.contains('.') => return None,
        "min" | "minimum" | "fmin" => Builtin::Min,
        "max" | "maximum" | "fmax" => Builtin::Max,
        "clip" => Builtin::Clip,
        "hypot" => Builtin::Hypot,
        "where" => Builtin::Where,
        "noEvent" | "array" => Builtin::Transparent(0, 1),
        "smooth" => Builtin::Transparent(1, 2),
        "homotopy" => Builtin::Transparent(0, 2),
        "interp" => Builtin::Interp,
        "interp1" => Builtin::Interp1,
        "interpolate" => Builtin::Interpolate,
        _ => return None,
    })
}

pub fn constant(name: &str) -> Option<f64> {
    match name {
        "pi" | "np.pi" | "numpy.pi" | "math.pi" | "Modelica.Constants.pi" => Some(PI),
        "np.e" | "numpy.e" | "math.e" | "Modelica.Constants.e" => Some(E),
        "Modelica.Constants.g_n" => Some(9.80665),
        "true" | "True" => Some(1.0),
        "false" | "False" => Some(0.0),
        _ => None,
    }
}
