//! Reading a plant file, and writing files that appear whole or not at all, and never at the cost of another file.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;
use zonodiag::Plant;
use zonodiag::internal::fmi::PLANT_RESOURCE;
use zonodiag::internal::plant::MAX_FILE_BYTES;

use crate::encoding;
use crate::scratch::Listing;

/// A file's kind is told from this many bytes at its start or its end.
const TELLING_BYTES: u64 = 1 << 20;

/// The output file that goes to standard output, if any. The words must then go elsewhere.
static ON_STANDARD_OUTPUT: OnceLock<Kind> = OnceLock::new();

/// Reads a plant file in any of the encodings that people save.
pub fn read_plant(path: &Path) -> Result<Plant> {
    let read = || {
        let mut bytes = Vec::new();
        let (text, guess) = encoding::normalised(File::open(path)?)?;
        text.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
        let guess = guess.map_or(String::new(), |guess| format!(" ({guess})"));
        Plant::parse(&encoding::text(&bytes)).map_err(|error| anyhow::anyhow!("{error}{guess}"))
    };
    read().with_context(|| path.display().to_string())
}

/// The same for a `command` that runs the plant's model, of which a split plant has no single one.
pub fn read_unsplit_plant(path: &Path, command: &str) -> Result<Plant> {
    let plant = read_plant(path)?;
    anyhow::ensure!(
        plant.data().split.is_none(),
        "{}: `{command}` needs one model of the whole plant, and this one is split into groups; `replay` and `build` take it",
        path.display()
    );
    Ok(plant)
}

/// The bytes of an FMU or a library.
pub fn read_binary(path: &Path) -> Result<Vec<u8>> {
    let read = || {
        let about = fs::metadata(path)?;
        ensure!(about.is_file() && about.len() <= 1 << 30, "expected a file of at most 1 GiB");
        Ok(fs::read(path)?)
    };
    read().with_context(|| path.display().to_string())
}

/// What an output is. It may replace only an earlier output of the same kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The verdicts of a run, as CSV.
    Table,
    /// A test sequence, as CSV.
    Sequence,
    /// A report.
    Page,
    /// A plant file. It may have been edited or taught, so one that differs is kept as a backup.
    Plant,
    /// The diagnoser's FMU, and not a plant's.
    Fmu,
    /// An SSP system around the diagnoser.
    System,
    /// A saved state. It replaces any file, so the caller must have read that as a state.
    State,
}

impl Kind {
    fn words(self) -> &'static str {
        match self {
            Self::Table => "a table that --csv wrote",
            Self::Sequence => "a sequence that --save wrote",
            Self::Page => "an HTML page",
            Self::Plant => "a plant file",
            Self::Fmu => "a diagnoser's FMU",
            Self::System => "a system that `connect` wrote",
            Self::State => "a saved state",
        }
    }

    /// Whether the file at `path` is of this kind, or empty.
    fn fits(self, path: &Path) -> io::Result<bool> {
        let (mut file, mut bytes) = (File::open(path)?, Vec::new());
        // An archive lists its entries at its end.
        if matches!(self, Self::Fmu | Self::System) {
            file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(TELLING_BYTES)))?;
        }
        file.take(TELLING_BYTES).read_to_end(&mut bytes)?;
        // Without its zero bytes, UTF-16 shows its ASCII words too.
        let text = String::from_utf8_lossy(&bytes).replace('\0', "");
        let header = text.lines().next().and_then(|line| line.strip_prefix("time,"));
        let is_key = |line: &str| line.split('=').next().is_some_and(|key| key.trim().ends_with("sample_time"));
        Ok(bytes.is_empty()
            || match self {
                Self::Table => {
                    header.is_some_and(|names| names.contains(",diagnosis") && names.contains(".consistent"))
                }
                Self::Sequence => header.is_some_and(|names| names.split(',').all(|name| name.starts_with("u["))),
                Self::Page => text.get(..14).is_some_and(|start| start.eq_ignore_ascii_case("<!DOCTYPE html")),
                Self::Plant => {
                    path.extension().is_some_and(|end| end == "toml")
                        || text.lines().any(|line| line.contains('=') && is_key(line)) && text.contains("bounds")
                }
                Self::Fmu => text.contains(&format!("resources/{PLANT_RESOURCE}")),
                Self::System => text.contains("resources/diagnoser.fmu"),
                Self::State => true,
            })
    }
}

/// Where a finished file goes.
enum Target {
    File {
        path: PathBuf,
        keeps_backup: bool,
    },
    /// A pipe or a device, which gets a copy.
    Device(PathBuf),
    StandardOutput,
}

/// A file being written. It takes its name in [`Draft::finish`], and vanishes if dropped before.
pub struct Draft {
    file: NamedTempFile,
    target: Target,
    /// The path as it was given.
    name: String,
    _listing: Listing,
}

/// Whether `path` stands for standard input or standard output.
pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// The one spelling of a path that need not exist yet.
fn resolved(path: &Path) -> io::Result<PathBuf> {
    fs::canonicalize(path).or_else(|error| {
        let absolute = std::path::absolute(path)?;
        let (folder, name) = absolute.parent().zip(absolute.file_name()).ok_or(error)?;
        Ok(fs::canonicalize(folder)?.join(name))
    })
}

impl Target {
    fn of(path: &Path, kind: Kind, other: &[&Path]) -> Result<Self> {
        // These lead to whatever the shell has opened, which must be appended to and not replaced.
        let is_opened = ["/dev/fd", "/proc/self/fd", "/dev/stderr"].iter().any(|folder| path.starts_with(folder));
        if is_standard(path) || ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"].map(Path::new).contains(&path) {
            return Ok(Self::StandardOutput);
        }
        ensure!(!path.is_dir(), "it is a folder");
        if is_opened || path.exists() && !path.is_file() {
            return Ok(Self::Device(path.into()));
        }
        let path = resolved(path)?;
        let is_taken = other.iter().any(|other| resolved(other).is_ok_and(|other| other == path));
        ensure!(!is_taken, "this command already reads or writes that file");
        if path.exists() {
            ensure!(kind.fits(&path)?, "it exists and is not {}; give another name, or delete it first", kind.words());
            ensure!(!fs::metadata(&path)?.permissions().readonly(), "it is read-only; give another name");
        }
        Ok(Self::File { path, keeps_backup: kind == Kind::Plant })
    }
}

/// Copies the file at `path` to the first free name among `NAME.bak`, `NAME.2.bak` and so on, unless one has it already.
fn back_up(path: &Path, content: &[u8]) -> io::Result<PathBuf> {
    let mut number = 1;
    loop {
        let mut name = path.as_os_str().to_owned();
        name.push(if number == 1 { ".bak".into() } else { format!(".{number}.bak") });
        let backup = PathBuf::from(name);
        if !backup.exists() && !backup.is_symlink() {
            let mut copy = tempfile::Builder::new().make_in(path.with_file_name(""), |name| File::create_new(name))?;
            copy.write_all(content).and_then(|()| copy.as_file().sync_all())?;
            return Ok(copy.persist_noclobber(&backup).map(|_| backup)?);
        }
        if backup.is_file() && fs::read(&backup).is_ok_and(|kept| kept == content) {
            return Ok(backup);
        }
        number += 1;
    }
}

/// A reader that has gone away, as `head` does, is no failure.
fn forgiving(written: io::Result<()>) -> io::Result<()> {
    written.or_else(|error| if error.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) })
}

impl Draft {
    /// Begins the file at `path`, which must be none of the command's `other` files. `-` is standard output.
    pub fn new(path: &Path, kind: Kind, other: &[&Path]) -> Result<Self> {
        let begin = || {
            let target = Target::of(path, kind, other)?;
            let folder = match &target {
                Target::File { path, .. } => path.with_file_name(""),
                Target::Device(_) => std::env::temp_dir(),
                Target::StandardOutput => {
                    // A run that is made again begins its outputs again.
                    let first = *ON_STANDARD_OUTPUT.get_or_init(|| kind);
                    ensure!(first == kind, "only one output can go to standard output");
                    std::env::temp_dir()
                }
            };
            // Unlike the default, this gives the permissions of an ordinary new file.
            let create = || tempfile::Builder::new().make_in(folder, |name| File::create_new(name));
            let (file, _listing) = Listing::of(create)?;
            Ok(Self { file, target, name: path.display().to_string(), _listing })
        };
        begin().with_context(|| format!("cannot write {}", path.display()))
    }

    /// Begins a plant file that takes the place of the one at `path` and holds all that it held.
    pub fn amend(path: &Path) -> Result<Self> {
        let mut draft = Self::new(path, Kind::Plant, &[])?;
        if let Target::File { keeps_backup, .. } = &mut draft.target {
            *keeps_backup = false;
        }
        Ok(draft)
    }

    /// A handle through which to write the file.
    pub fn file(&self) -> io::Result<File> {
        self.file.as_file().try_clone()
    }

    /// Appends `bytes` and puts the file in its place. If a backup was kept, it gives a sentence that says so.
    pub fn finish(self, bytes: &[u8]) -> Result<Option<String>> {
        let Self { mut file, target, name, _listing } = self;
        let place = || {
            file.write_all(bytes)?;
            let mut copy_to = |sink: &mut dyn Write| {
                file.rewind()?;
                forgiving(io::copy(&mut file, sink).and_then(|_| sink.flush())).map(|()| None)
            };
            match target {
                Target::StandardOutput => copy_to(&mut io::stdout().lock()),
                Target::Device(path) => copy_to(&mut File::options().append(true).open(path)?),
                Target::File { path, keeps_backup } => {
                    let old = (keeps_backup && path.exists()).then(|| fs::read(&path)).transpose()?;
                    let old = old.filter(|old| !old.is_empty() && old != bytes);
                    let backup = old.map(|old| back_up(&path, &old)).transpose()?;
                    if let Ok(replaced) = fs::metadata(&path) {
                        // Some file systems have no permissions to set.
                        let _ = file.as_file().set_permissions(replaced.permissions());
                    }
                    file.as_file().sync_all()?;
                    file.persist(&path)?;
                    Ok(backup)
                }
            }
        };
        let backup = place().with_context(|| format!("cannot write {name}"))?;
        let kept = backup.as_deref().and_then(Path::file_name).map(|backup| backup.display().to_string());
        Ok(kept.map(|kept| format!("The {name} that was there is kept beside it, as {kept}.")))
    }
}

/// Prints `text` as a line. It goes to standard error if an output file has taken standard output.
pub fn print(text: &str) -> Result<()> {
    let line = |sink: &mut dyn Write| forgiving(writeln!(sink, "{}", text.trim_end()).and_then(|()| sink.flush()));
    match ON_STANDARD_OUTPUT.get().is_some() {
        true => line(&mut io::stderr().lock()).context("cannot write to standard error"),
        false => line(&mut io::stdout().lock()).context("cannot write to standard output"),
    }
}

/// Prints `text` as a line on standard error, if that can be done.
pub fn complain(text: &str) {
    // There is nowhere left to say that this failed, and the exit status still tells.
    let _ = writeln!(io::stderr(), "{text}");
}
