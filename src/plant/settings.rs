//! The `[design]` and `[wiring]` settings. One table describes them to the file reader and to the FMU.

use serde::{Deserialize, Serialize};

/// How the input and the observer gains are designed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Strategy {
    /// Gains and input together, one sample ahead (the paper's section 3.3).
    Joint,
    /// No input; gains once the next output is known (section 3.2).
    Passive,
    /// An input that separates the modes over a horizon, with passive gains.
    Lookahead,
}

/// Where the designed gains may lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum GainConstraint {
    /// Near the zonotopic Kalman gain, so that the sets stay small.
    Size,
    /// In the paper's stability set, `|A - LC|_F < 1`.
    Frobenius,
    /// Anywhere.
    None,
}

/// What solves the design problems.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Solver {
    /// Trust regions with Dinkelbach's update.
    Exact,
    /// The paper's bisection over mixed-integer programs.
    Piecewise,
}

/// What decides whether a mode explains the window.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum WindowSolver {
    /// Certificates from a projection, and the linear program only if that stalls.
    Projection,
    /// The linear program every time.
    Lp,
}

/// When a fault may begin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Onset {
    /// At any sample.
    Any,
    /// Before the first sample: the mode never changes.
    BeforeStart,
}

/// How the diagnoser learns what the actuators were told.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum AppliedInput {
    /// They get the designed input and nothing else.
    Own,
    /// Each sample brings the input over the interval that starts at it.
    Coming,
    /// Each sample brings the input over the interval that ends at it.
    Past,
}

/// What is made of a command that is given more often than once per sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum InputFilter {
    /// Nothing: it is held from one sample instant to the next.
    None,
    /// Its mean over the interval. A discrete model's disturbance bound must cover what that leaves out.
    Mean,
    /// Its first value between two sample instants, for a host in which it is not reliable at them. Without one, its mean.
    Between,
}

/// What is made of outputs that are given more often than once per sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum OutputFilter {
    /// Nothing: the reading at the sample instant counts.
    None,
    /// Their mean over the span that ends at the sample instant.
    Mean,
    /// Their median over that span.
    Median,
}

/// Which command a measurement holds through `D`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Feedthrough {
    /// The one over the interval that starts at the sample, as in MATLAB.
    Coming,
    /// The one over the interval that ends there: the outputs are read before the new command acts.
    Past,
}

/// The values that a setting may take.
#[derive(Clone, Copy, Debug)]
pub enum Domain {
    /// One of these words; as a number, its position counted from 1.
    Choice(&'static [&'static str]),
    /// A whole number in this range.
    Whole(i32, i32),
    /// A real number in this range.
    Real(f64, f64),
    /// True or false; as a number, 1 or 0.
    Flag,
}

/// One row of [`SETTINGS`].
pub struct Setting {
    /// The table of the plant file that holds it.
    pub table: &'static str,
    /// Its key there, and its name as an FMU parameter.
    pub name: &'static str,
    /// What it means.
    pub description: &'static str,
    /// What it may be.
    pub domain: Domain,
    /// Reads it as a number.
    pub get: fn(&Settings) -> f64,
    put: fn(&mut Settings, f64),
}

/// A field of [`Settings`], seen as a number.
trait Numeric {
    fn number(self) -> f64;
    fn from_number(number: f64) -> Self;
}

impl Numeric for f64 {
    fn number(self) -> f64 {
        self
    }
    fn from_number(number: f64) -> Self {
        number
    }
}

impl Numeric for usize {
    fn number(self) -> f64 {
        self as f64
    }
    fn from_number(number: f64) -> Self {
        number as Self
    }
}

impl Numeric for bool {
    fn number(self) -> f64 {
        self.into()
    }
    fn from_number(number: f64) -> Self {
        number != 0.0
    }
}

macro_rules! choices {
    ($($kind:ident: $($variant:ident $word:literal),+;)+) => {$(
        impl $kind {
            const DOMAIN: Domain = Domain::Choice(&[$($word),+]);
        }
        impl Numeric for $kind {
            fn number(self) -> f64 {
                f64::from(self as u8 + 1)
            }
            fn from_number(number: f64) -> Self {
                [$(Self::$variant),+][number as usize - 1]
            }
        }
    )+};
}

// In the order of each enum's declaration, which fixes the parameters' numbers.
choices! {
    Strategy: Joint "joint", Passive "passive", Lookahead "lookahead";
    GainConstraint: Size "size", Frobenius "frobenius", None "none";
    Solver: Exact "exact", Piecewise "piecewise";
    WindowSolver: Projection "projection", Lp "lp";
    Onset: Any "any", BeforeStart "before_start";
    AppliedInput: Own "own", Coming "coming", Past "past";
    InputFilter: None "none", Mean "mean", Between "between";
    OutputFilter: None "none", Mean "mean", Median "median";
    Feedthrough: Coming "coming", Past "past";
}

macro_rules! settings {
    ($($table:ident.$name:ident: $kind:ty = $default:expr, $domain:expr, $description:literal;)+) => {
        /// The settings of a diagnoser. Start from [`Plant::settings`](crate::Plant::settings) and change fields.
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[serde(default)]
        #[non_exhaustive]
        pub struct Settings {$(
            #[doc = $description]
            pub $name: $kind,
        )+}

        impl Default for Settings {
            fn default() -> Self {
                Self { $($name: $default),+ }
            }
        }

        /// Every scalar setting.
        pub const SETTINGS: &[Setting] = &[$(Setting {
            table: stringify!($table),
            name: stringify!($name),
            description: $description,
            domain: $domain,
            get: |settings| settings.$name.number(),
            put: |settings, number| settings.$name = Numeric::from_number(number),
        }),+];
    };
}

settings! {
    design.strategy: Strategy = Strategy::Lookahead, Strategy::DOMAIN, "How the input and the gains are designed";
    design.gain_constraint: GainConstraint = GainConstraint::Size, GainConstraint::DOMAIN,
        "Where the observer gains may lie";
    design.solver: Solver = Solver::Exact, Solver::DOMAIN, "What solves the design problems";
    design.segments: usize = 20, Domain::Whole(1, 40), "Linear pieces per concave term of the piecewise solver";
    design.window: usize = 0, Domain::Whole(0, 1000),
        "Samples tested together, at least; 1 is the paper's test, and 0 lets it grow from 24 while modes stay undecided";
    design.window_solver: WindowSolver = WindowSolver::Projection, WindowSolver::DOMAIN, "What decides the window test";
    design.onset: Onset = Onset::Any, Onset::DOMAIN, "When a fault may begin";
    design.rest: f64 = 0.0, Domain::Real(0.0, 1e12), "Seconds without excitation after the plant is found healthy";
    design.horizon: usize = 0, Domain::Whole(0, 200), "Samples that lookahead plans over; 0 chooses from the model";
    design.order: usize = 5, Domain::Whole(1, 50), "Generators per state that order reduction keeps";
    design.size_slack: f64 = 0.01, Domain::Real(0.0, 1e6),
        "How much larger than the smallest the next set may be, as a share of the disturbance's size";
    design.input_coupling: f64 = 0.01, Domain::Real(1e-9, 1.0), "The paper's epsilon 2, in the joint design";
    design.stability_margin: f64 = 0.001, Domain::Real(1e-9, 0.999), "The paper's epsilon 3, in its stability set";
    design.max_iterations: usize = 500, Domain::Whole(1, 1_000_000), "The cap on each iterative solver in one sample";
    wiring.input_delay: usize = 1, Domain::Whole(0, 1), "Samples until the plant gets a designed input";
    wiring.applied_input: AppliedInput = AppliedInput::Own, AppliedInput::DOMAIN, "What u_applied carries";
    wiring.skip_samples: usize = 0, Domain::Whole(0, 1_000_000_000), "Samples at the start whose y is not trusted";
    wiring.input_filter: InputFilter = InputFilter::None, InputFilter::DOMAIN,
        "What is made of a command that moves within a sample";
    wiring.output_filter: OutputFilter = OutputFilter::None, OutputFilter::DOMAIN,
        "What is made of the readings within a sample";
    wiring.filter_span: f64 = 1.0, Domain::Real(0.01, 1.0), "The last share of each sample that output_filter spans";
    wiring.feedthrough: Feedthrough = Feedthrough::Coming, Feedthrough::DOMAIN, "Which command y holds through D";
    design.upsets: usize = 0, Domain::Whole(0, 1000), "Samples that may break the bounds within any upset_span";
    design.upset_span: usize = 100, Domain::Whole(1, 1_000_000_000), "The samples over which upsets are counted";
    design.recover: bool = false, Domain::Flag, "Whether diagnosis begins again by itself once no mode is left";
    wiring.skip_commands: usize = 0, Domain::Whole(0, 1_000_000_000),
        "Intervals at the start whose command is not trusted";
}

impl Domain {
    /// The smallest and the largest value.
    pub fn range(self) -> (f64, f64) {
        match self {
            Self::Choice(words) => (1.0, words.len() as f64),
            Self::Whole(min, max) => (min.into(), max.into()),
            Self::Real(min, max) => (min, max),
            Self::Flag => (0.0, 1.0),
        }
    }
}

impl Setting {
    /// Checks `number` against the domain and stores it.
    pub(crate) fn set(&self, settings: &mut Settings, number: f64) -> Result<(), String> {
        let ((min, max), is_real) = (self.domain.range(), matches!(self.domain, Domain::Real(..)));
        if !(min..=max).contains(&number) || !(is_real || number.fract() == 0.0) {
            let kind = if is_real { "number" } else { "whole number" };
            return Err(format!("expected a {kind} from {min} to {max}, found {number}"));
        }
        (self.put)(settings, number);
        Ok(())
    }

    /// Its value as a plant file would spell it, without quotes.
    pub fn spelled(&self, settings: &Settings) -> String {
        match self.domain {
            Domain::Choice(words) => words[(self.get)(settings) as usize - 1].to_owned(),
            Domain::Flag => ((self.get)(settings) != 0.0).to_string(),
            _ => (self.get)(settings).to_string(),
        }
    }
}
