//! Standard input and standard output as live streams.

use std::io::{self, BufRead, Read, Write};
use std::sync::mpsc::{Receiver, sync_channel};

use zonodiag_support::files::complain;

const LONGEST_LINE: u64 = 1 << 20;
/// This many lines are read ahead.
const AHEAD: usize = 64;

/// The next line, which is empty at the end.
fn line(source: &mut impl BufRead) -> io::Result<Vec<u8>> {
    loop {
        let mut line = Vec::new();
        if source.take(LONGEST_LINE).read_until(b'\n', &mut line)? < LONGEST_LINE as usize || line.ends_with(b"\n") {
            return Ok(line);
        }
        complain("A row is passed over: it is longer than 1 MiB");
        source.skip_until(b'\n')?;
    }
}

/// The lines of standard input. A thread of their own waits for them, so that the caller can keep an eye on the clock.
pub fn lines() -> Receiver<io::Result<Vec<u8>>> {
    let (sender, receiver) = sync_channel(AHEAD);
    std::thread::spawn(move || {
        let mut source = io::stdin().lock();
        let all = std::iter::repeat_with(|| line(&mut source));
        all.take_while(|line| !line.as_ref().is_ok_and(Vec::is_empty)).try_for_each(|line| sender.send(line))
    });
    receiver
}

/// Waits until standard output has room, where the system can tell.
pub fn await_reader() {
    #[cfg(unix)]
    {
        use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
        use std::os::fd::AsFd;
        // If this fails, the write itself waits or says what is wrong.
        let _ = poll(&mut [PollFd::new(io::stdout().as_fd(), PollFlags::POLLOUT)], PollTimeout::NONE);
    }
}

/// Prints whole lines at once.
pub fn print(text: &str) -> io::Result<()> {
    let mut sink = io::stdout().lock();
    sink.write_all(text.as_bytes()).and_then(|()| sink.flush())
}
