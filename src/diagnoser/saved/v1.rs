//! The diagnoser's part of saved state in format 1, and its migration. These types must not change.

use serde::Deserialize;

use super::{Saved, SavedSuspect, SavedVerdict};
use crate::design::saved::SavedProber;
use crate::observer::saved::{Ends, SavedEstimate, SavedHistory, SavedObserver};

/// The entries, and how many there are.
#[derive(Deserialize)]
pub struct Vector(pub Vec<f64>, #[allow(dead_code, reason = "the entries tell it")] usize);

/// The entries, column after column, and the numbers of rows and columns.
#[derive(Deserialize)]
pub struct Matrix(pub Vec<f64>, #[allow(dead_code, reason = "the model tells it")] [usize; 2]);

#[derive(Deserialize)]
pub struct State {
    first: u64,
    /// The command over the interval that ended at each sample, and its outputs.
    records: Vec<(Vector, Option<Vector>)>,
    suspects: Vec<Suspect>,
    watchers: Vec<Observer>,
    next_round: Option<u64>,
    found_healthy: bool,
    adrift: bool,
    planner: Option<Planner>,
    acting: Vector,
    command: Vector,
    joint_degree: Option<f64>,
    restart_due: bool,
    verdict: Verdict,
}

#[derive(Deserialize)]
struct Planner {
    _plan: Option<Matrix>,
    applied: Vec<Vector>,
    _drift: Vector,
    /// The coefficients, their covariance and the regressor.
    pushback: Option<(Matrix, Matrix, Vector)>,
    _turn: usize,
}

impl Planner {
    fn upgraded(self) -> SavedProber {
        let pushback =
            self.pushback.map(|(coefficients, covariance, regressor)| [coefficients.0, covariance.0, regressor.0]);
        SavedProber::of_released_planner(self.applied.into_iter().map(|input| input.0).collect(), pushback)
    }
}

#[derive(Deserialize)]
struct Suspect {
    observer: Observer,
    open_loop: Option<(Vector, Matrix, Option<f64>)>,
    next_gain: Option<Matrix>,
}

#[derive(Deserialize)]
struct Observer {
    mode: usize,
    set: (Vector, Matrix),
    weights: Vector,
    gains: Ends,
    onset: u64,
    anchors: Vec<(u64, (Vector, Matrix))>,
    window_gains: Ends,
}

/// The fields whose names begin with an underscore follow from the bank.
#[derive(Deserialize)]
struct Verdict {
    _diagnosis: Diagnosis,
    _fault_detected: bool,
    input: Vec<f64>,
    /// Whether each is consistent, its excluding degree, its observer gain and its gains.
    modes: Vec<(bool, f64, Vec<f64>, Ends)>,
    state: Ends,
    predicted_outputs: Ends,
    cut_short: bool,
}

#[derive(Deserialize)]
enum Diagnosis {
    Undecided,
    Healthy,
    Fault(#[allow(dead_code, reason = "the bank tells it")] usize),
    Unexplained,
}

impl Observer {
    /// Format 1 knew actuator gains alone.
    fn migrated(self, outputs: usize) -> SavedObserver {
        let ranges = |gains: Ends| {
            let others = [vec![[0.0; 2]; gains.len()], vec![[1.0; 2]; outputs], vec![[0.0; 2]; outputs]];
            [gains, others.concat()].concat()
        };
        let estimate = |(center, generators): (Vector, Matrix)| SavedEstimate {
            weights: vec![1.0; generators.0.len() / center.0.len().max(1)],
            center: center.0,
            generators: generators.0,
            free: None,
        };
        SavedObserver {
            mode: self.mode,
            estimate: SavedEstimate { weights: self.weights.0, ..estimate(self.set) },
            ranges: ranges(self.gains),
            onset: self.onset,
            origin: 0,
            is_guessed: false,
            strikes: Vec::new(),
            anchors: self.anchors.into_iter().map(|(sample, set)| (sample, estimate(set))).collect(),
            priors: Vec::new(),
            window_ranges: ranges(self.window_gains),
            narrowing: Default::default(),
            solver: None,
        }
    }
}

impl State {
    /// The same state in format 2.
    pub fn migrated(self) -> Saved {
        let (outputs, verdict) = (self.verdict.predicted_outputs.len(), self.verdict);
        let (ended, measured): (Vec<_>, Vec<_>) = self.records.into_iter().unzip();
        let records = measured.into_iter().zip(ended.into_iter().skip(1).chain([self.command]));
        let record = |(y, command): (Option<Vector>, Vector)| {
            [y.map_or(vec![f64::NAN; outputs], |y| y.0), command.0, Vec::new()]
        };
        let history = SavedHistory { first: self.first, records: records.map(record).collect() };
        let latest = history.first.saturating_add(history.records.len() as u64).saturating_sub(1);
        // Lost observers stood still, wherever their windows were.
        let observer = |mut observer: Observer| {
            if self.adrift {
                observer.anchors.truncate(1);
                observer.anchors.iter_mut().for_each(|(sample, _)| *sample = latest);
            }
            observer.migrated(outputs)
        };
        let suspect = |suspect: Suspect| SavedSuspect {
            observer: observer(suspect.observer),
            open_loop: suspect.open_loop.map(|(center, covariance, degree)| (center.0, covariance.0, degree)),
            next_gain: suspect.next_gain.map(|gain| gain.0),
        };
        Saved {
            history,
            suspects: self.suspects.into_iter().map(suspect).collect(),
            watchers: self.watchers.into_iter().map(observer).collect(),
            // In format 1 a round's tests began only after the rest.
            since: self.next_round.is_none().then_some(latest),
            rests_until: self.next_round.unwrap_or(0),
            alert_until: 0,
            found_healthy: self.found_healthy,
            prober: self.planner.map(Planner::upgraded).unwrap_or_default(),
            acting: self.acting.0,
            joint_degree: self.joint_degree,
            restart_due: self.restart_due,
            is_after_gap: self.adrift,
            verdict: SavedVerdict {
                input: verdict.input,
                modes: verdict.modes.into_iter().map(|(_, degree, gain, _)| (degree, gain)).collect(),
                state: verdict.state,
                predicted_outputs: verdict.predicted_outputs,
                cut_short: verdict.cut_short,
                upset: false,
                recovered: false,
                breach: None,
            },
        }
    }
}
