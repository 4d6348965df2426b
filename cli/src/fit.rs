//! `zonodiag fit`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Serialize;
use zonodiag_fit::{Fitted, FmuOptions, carry_over, from_fmu, from_logs};
use zonodiag_host::wiring::PortNames;
use zonodiag_logs::{Columns, Log};
use zonodiag_report::fit_page;
use zonodiag_support::files::{Draft, Kind, read_plant};
use zonodiag_support::names::split;
use zonodiag_support::progress::Progress;

use crate::ports::quoted;
use crate::progress::Bar;
use crate::reply::{Form, Reply};
use crate::{columns, ports};

/// The flags of `fit`.
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Logs of the healthy plant, in which every input moves (a file that lacks a signal is read beside the next); or the plant's FMU
    #[arg(required = true, value_name = "LOG|PLANT.fmu")]
    sources: Vec<PathBuf>,
    /// The plant file to write
    #[arg(short, long, value_name = "PLANT.toml")]
    output: PathBuf,
    /// Write the findings and their charts as one HTML page
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    form: Form,
    #[command(flatten)]
    options: Options,
}

/// The flags that say how a plant is fitted.
#[derive(clap::Args)]
pub struct Options {
    /// The time between the diagnoser's samples; a tenth to a fiftieth of the plant's rise time suits most
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    sample_time: f64,
    /// Inputs that are only read, such as a load or the ambient temperature, separated by commas
    #[arg(long, value_name = "NAMES")]
    measured: Vec<String>,
    #[command(flatten)]
    columns: columns::Flags,
    #[command(flatten, next_help_heading = "For an FMU, where --u and --y name its ports")]
    bench: FmuFlags,
    #[command(flatten)]
    running: ports::Running,
}

/// The flags for the experiments on an FMU.
#[derive(clap::Args)]
struct FmuFlags {
    /// The lower limit of each input [default: as the FMU states]; for logs, the least that each actuator can deliver
    #[arg(long, value_name = "NUMBERS", value_delimiter = ',', allow_hyphen_values = true)]
    min: Vec<f64>,
    /// The upper limit of each input [default: as the FMU states]; for logs, the most that each actuator can deliver
    #[arg(long, value_name = "NUMBERS", value_delimiter = ',', allow_hyphen_values = true)]
    max: Vec<f64>,
    /// How far the test input may move each actuator from the middle of its limits [default: to those limits]
    #[arg(long, value_name = "NUMBERS", value_delimiter = ',', allow_hyphen_values = true)]
    amplitude: Vec<f64>,
    /// Declare that this parameter of the FMU may take any value in that range, as a fault; may be repeated
    #[arg(long, value_name = "NAME=LOW..HIGH")]
    fault: Vec<String>,
    /// The largest error of each sensor
    #[arg(long, value_name = "NUMBERS", value_delimiter = ',', allow_hyphen_values = true)]
    noise: Vec<f64>,
    /// The FMU's outputs that give the whole command, if it holds a controller [default: u_applied[i], if it has them]
    #[arg(long, value_name = "NAMES")]
    u_applied: Vec<String>,
}

fn as_fmu(source: &Log) -> Option<&Path> {
    let Log::File(path) = source else { return None };
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("fmu")).then_some(path)
}

/// Fits the plant `name` to healthy logs, or to its FMU.
pub fn fit(name: &str, sources: &[Log], options: &Options, progress: &dyn Progress) -> Result<Fitted> {
    let Options { sample_time, measured, columns, bench, running } = options;
    ensure!((1e-12..=1e12).contains(sample_time), "--sample-time must be a number of seconds from 1e-12 to 1e12");
    let columns = Columns { measured: split(measured), ..columns.columns() };
    let Some(fmu) = sources.iter().find_map(as_fmu) else {
        let is_plain = bench.noise.is_empty() && bench.u_applied.is_empty() && *running == ports::Running::default();
        ensure!(is_plain, "--noise, --u-applied, --set and --step are for an FMU; logs show those themselves");
        ensure!(bench.fault.is_empty(), "--fault is for an FMU; healthy logs cannot show what a parameter does");
        return from_logs(name, sources, &columns, [&bench.min, &bench.max, &bench.amplitude], *sample_time, progress);
    };
    ensure!(sources.len() == 1, "give either logs or one FMU");
    ensure!(columns.only.is_empty() && columns.good_quality.is_none(), "--only and --good-quality are for logs");
    let Columns {
        u,
        y,
        measured,
        time: None,
        time_unit: None,
        row_time: None,
        late_u: None,
        start: None,
        hold: None,
        decimal_mark: None,
        ..
    } = columns
    else {
        anyhow::bail!(
            "--time, --time-unit, --row-time, --late-u, --start, --hold and --decimal-mark are for logs, not for an FMU"
        );
    };
    let ports = PortNames { u, y, u_applied: split(&bench.u_applied) };
    let [min, max, amplitude, noise] = [&bench.min, &bench.max, &bench.amplitude, &bench.noise].map(Vec::clone);
    let options = FmuOptions { ports, measured, min, max, amplitude, noise, faults: bench.fault.clone() };
    progress.stage("Unpacking the FMU", 0);
    from_fmu(name, &running.open(fmu)?, &options, *sample_time, progress)
        .map(Fitted::from)
        .with_context(|| fmu.display().to_string())
}

/// The keys of `fit --json`.
#[derive(Serialize)]
struct Summary<'a> {
    plant: &'a str,
    file: String,
    sample_time: f64,
    inputs: Vec<&'a str>,
    outputs: Vec<&'a str>,
    parts: Vec<&'a str>,
    findings: Vec<String>,
}

/// Fits the plant, and writes its file.
pub(crate) fn run(Arguments { sources, output, report, form, options }: &Arguments) -> Result<Reply> {
    let mut files: Vec<_> = sources.iter().map(PathBuf::as_path).collect();
    let plant_file = Draft::new(output, Kind::Plant, &files)?;
    files.push(output);
    let report = report.as_ref().map(|report| Draft::new(report, Kind::Page, &files)).transpose()?;

    let logs: Vec<_> = sources.iter().cloned().map(Log::from).collect();
    let fit = fit(&output.file_stem().unwrap_or_default().to_string_lossy(), &logs, options, &Bar::new("Fitting"))?;
    let (mut plant, mut findings) = (fit.plant()?, fit.findings());
    let old = Some(output).filter(|output| output.is_file()).and_then(|output| read_plant(output).ok());
    if let Some((taught, sentence)) = old.and_then(|old| carry_over(&old, &plant)) {
        plant = taught.unwrap_or(plant);
        findings.push(sentence);
    }
    report.map(|report| report.finish(fit_page(&fit)?.as_bytes())).transpose()?;
    let backup = plant_file.finish(plant.source().as_bytes())?.map_or(String::new(), |kept| kept + "\n");
    let (source, output) = (sources[0].display(), output.display());
    let next = if as_fmu(&logs[0]).is_some() {
        let applied = options.bench.u_applied.iter().map(|names| format!(" --u-applied {}", quoted(names)));
        format!("simulate {output} --plant {source}{}{}", applied.collect::<String>(), options.running.flags())
    } else {
        format!("replay {output} LOG")
    };
    let [inputs, outputs] =
        [&plant.data().inputs, &plant.data().outputs].map(|labels| labels.iter().map(|label| &*label.name).collect());
    let (sample_time, parts) = (plant.sample_time(), plant.part_names().collect());
    let text = format!("{}\n{backup}Wrote {output}. Next: zonodiag {next}", findings.join("\n"));
    let file = output.to_string();
    Ok(form.reply(text, &Summary { plant: plant.name(), file, sample_time, inputs, outputs, parts, findings }))
}
